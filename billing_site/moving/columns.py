"""The columns of an import, and the headers by which people write them."""

import re
import unicodedata

COLUMNS = (
    "external_id", "email", "contact_email", "name", "phone", "country", "state", "address", "gstin", "credits",
    "credits_expire_at", "plan", "cycle", "seats", "paid_until", "trial_used", "razorpay_subscription_id",
)  # fmt: skip
# What `export customers` adds, for all that the plain columns cannot say.
CARRIED_OVER = "carried_over"
DATE_COLUMNS = ("credits_expire_at", "paid_until")
FREE_TEXT = ("external_id", "name")
# Our own reports and drafts have these for a person to read.
REMARKS = ("refused_line", "problem", "at_razorpay")

_OTHER_HEADERS = {
    "email": "email address, email id",
    "name": "full name, customer name",
    "phone": "phone number, phone no, mobile, mobile number, mobile no",
    "address": "billing address",
    "gstin": "gst number, gst no, gstin/uin",
    "credits": "credit balance",
    "credits_expire_at": "credits expire, credits expire on, credits expiry, credits expires at",
    "plan": "plan id, plan name",
    "cycle": "billing cycle",
    "seats": "quantity",
    "paid_until": "paid till, paid through, paid up to",
    "razorpay_subscription_id": "subscription id, razorpay subscription",
}


def key_of(written: str) -> str:
    """Return a header or a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", written).casefold())


_EXACT = {key_of(column): column for column in (*COLUMNS, CARRIED_OVER, *REMARKS)}
_BY_KEY = _EXACT | {key_of(other): column for column, listed in _OTHER_HEADERS.items() for other in listed.split(", ")}


def columns_named(headers: list[str]) -> list[str | None]:
    """Return the column that each header names, or None. A column's own name wins over another word for it."""
    keys = [key_of(header) for header in headers]
    exact = {_EXACT[key] for key in keys if key in _EXACT}
    return [None if key not in _EXACT and _BY_KEY.get(key) in exact else _BY_KEY.get(key) for key in keys]
