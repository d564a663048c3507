"""Words the review that leads an operator through the recovery from a restored backup."""

from typing import Any

from billing_site.billing.reviews import TITLES
from billing_site.invoicing.numbering import format_number
from billing_site.models.enums import ReviewKind


def run_of_numbers(series: str, first: int, last: int) -> str:
    return " to ".join(dict.fromkeys((format_number(series, first), format_number(series, last))))


def advice(restore: dict[str, Any]) -> str:
    """Return the review's text, from the stored fact about the restore."""
    if not restore["is_compared"]:
        finding = (
            "This database is a copy, such as a restored backup, and Razorpay could not be asked what it lacks. "
            "This review will say when it answers."
        )
    elif restore["lost"]:
        finding = (
            f"This database is older than the site's last documents. It lacks {', '.join(restore['lost'])}, "
            "and perhaps a few issued just after."
        )
    else:
        finding = (
            "This database seems to be a restored backup. It lacks no number that Razorpay was told of, "
            "but may lack a few that were issued just before the site stopped."
        )
    if restore["repeated"]:
        finding += f" Before that could be known, these were issued a second time: {', '.join(restore['repeated'])}."
    return (
        f"{finding} Numbers now begin with {' and '.join(restore['prefixes'])}, so that none of those is used again. "
        f"1. Work through the reviews named “{TITLES[ReviewKind.ORPHAN]}” and “{TITLES[ReviewKind.SETTLED_AGAIN]}”, "
        "which the worker opens for each payment and refund that is missing. "
        "2. Tell your accountant of the new series and the lost numbers. Buyers still hold those documents, and "
        "they are in no export from here. "
        "3. Redo the other changes since the backup: sign-ups, spends, gifts, coupons and revoked API keys. "
        "Then resolve this review."
    )
