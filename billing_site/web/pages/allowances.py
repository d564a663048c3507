"""What templates need in order to show allowances."""

from flask import Flask

from billing_site.billing.reports.usage import meters_in_use


def install(app: Flask) -> None:
    app.add_template_global(meters_in_use)
    app.add_template_filter(mid_sentence)


def mid_sentence(name: str) -> str:
    """Return a meter's name as it reads after a number: "Uploads" becomes "uploads", and "API calls" stays."""
    return name[0].lower() + name[1:] if name[1:].islower() else name
