"""The addresses of our own pages, for notices and errors. The worker has no request to build them from."""

from urllib.parse import urlencode


def checkout_path(**choices: str | int | None) -> str:
    """Return the checkout page's path with these choices, such as `plan_id`, leaving out those that are None."""
    return "/checkout?" + urlencode({name: value for name, value in choices.items() if value is not None})


def status_path(purchase_id: str) -> str:
    return f"/checkout/status/{purchase_id}"
