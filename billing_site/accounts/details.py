"""Billing details: checking them, saving them, and the copy that an order freezes."""

from collections.abc import Callable, Mapping
from typing import Any

from sqlalchemy import delete

from billing_site.core import places, text
from billing_site.core.errors import BillingDetailsRequired, InvalidFields
from billing_site.core.money import share
from billing_site.core.settings import settings
from billing_site.models import Customer, CustomerName, session

FIELDS = ("name", "country", "state", "address", "gstin", "phone")
LONGEST_NAME = 200
LONGEST_ADDRESS = 500
MOST_ADDRESS_LINES = 10
# The taxable value from which even an unregistered buyer's invoice needs an address.
LARGE_SALE = 50_000_00


def _name(typed: str) -> str:
    if len(name := text.one_line(typed)) > LONGEST_NAME:
        raise ValueError(f"Use at most {LONGEST_NAME} characters.")
    return name


def _address(typed: str) -> str:
    address = text.tidy_lines(typed)
    if len(address) > LONGEST_ADDRESS or address.count("\n") >= MOST_ADDRESS_LINES:
        raise ValueError(f"Use at most {LONGEST_ADDRESS} characters, on up to {MOST_ADDRESS_LINES} lines.")
    return address


def apply_details(customer: Customer, given: Mapping[str, str | None]) -> None:
    """Check and set the billing details that are given, and keep the rest. Blank or None clears a field."""
    details = checked_details({field: getattr(customer, field) for field in FIELDS}, given)
    if details["name"] != customer.name:
        index_name(customer, details["name"])
    if details["gstin"] != customer.gstin:
        customer.is_sez = False
    for field, value in details.items():
        setattr(customer, field, value)


def checked_details(present: Mapping[str, Any], given: Mapping[str, str | None]) -> dict[str, Any]:
    """Return the present details with the given ones cleaned and put in, or raise `InvalidFields`."""
    details = {field: present[field] for field in FIELDS}

    def state(typed: str) -> str:
        if not details["country"] and not given.get("gstin") and places.may_be_abroad(typed):
            raise ValueError("This code is also used outside India. Give the country too, or the state's name.")
        # Only an address in India has a state.
        return places.state_code(typed) if details["country"] in (None, "IN") else ""

    cleaners: dict[str, Callable[[str], str]] = {
        "name": _name,
        "country": places.country_code,
        "state": state,
        "address": _address,
        "gstin": places.gstin,
        "phone": lambda typed: places.phone_number(typed, details["country"]),
    }
    problems = {}
    for field in filter(given.__contains__, FIELDS):
        typed = given[field] or ""
        try:
            details[field] = (cleaners[field](typed) or None) if text.one_line(typed) else None
        except ValueError as error:
            problems[field] = str(error)
    problems = problems or _complete_place(details)
    if problems:
        raise InvalidFields(problems)
    return details


def _complete_place(details: dict[str, Any]) -> dict[str, str]:
    """Fill in the state and country that the other details imply, and return any conflict by field."""
    gstin = details["gstin"]
    if details["country"] not in (None, "IN"):
        details["state"] = None
        return {"gstin": "A GSTIN needs an address in India. Leave it empty."} if gstin else {}
    if gstin and details["state"] not in (None, gstin[:2]):
        registered = places.PLACES_OF_SUPPLY[gstin[:2]]
        chosen = places.PLACES_OF_SUPPLY[details["state"]]
        return {"gstin": f"This GSTIN is registered in {registered}, but the state given is {chosen}."}
    if gstin:
        details["state"] = gstin[:2]
    if details["state"]:
        details["country"] = "IN"
    return {}


def index_name(customer: Customer, name: str | None) -> None:
    """Replace the words by which the console's search finds this customer."""
    session.execute(delete(CustomerName).where(CustomerName.customer_id == customer.id))
    session.add_all(CustomerName(word=word, customer_id=customer.id) for word in words_of(name))


def words_of(name: str | None) -> set[str]:
    return set((name or "").casefold().split())


def needs_address(customer: Customer, amount: int = 0, currency: str = "INR") -> bool:
    """Whether the invoice for a sale of this amount, with its tax, must carry the buyer's street address.

    It must for a registered buyer, an export, and a large sale (CGST Rule 46).
    """
    config = settings()
    is_export = customer.country not in (None, "IN") or currency != "INR"
    rate = config.gst_rate if config.seller_gstin else 0
    is_large = amount - share(amount, rate, 100 + rate) >= LARGE_SALE
    return config.require_address or bool(customer.gstin) or is_export or is_large


def missing_details(customer: Customer, amount: int = 0, currency: str = "INR") -> list[str]:
    """Return the fields that the invoice for a sale of this amount needs, and the customer has not given."""
    needed = ["name", "country"]
    if needs_address(customer, amount, currency):
        needed.append("address")
    # For online services the buyer's state must be known before the supply (GST Circular 242/36/2024).
    if customer.country in (None, "IN"):
        needed.append("state")
    return [field for field in needed if not getattr(customer, field)]


def frozen_details(customer: Customer, amount: int = 0, currency: str = "INR") -> dict[str, Any]:
    """Return the copy of the billing details that a purchase keeps, or raise `BillingDetailsRequired`."""
    if missing := missing_details(customer, amount, currency):
        message = f"Invoices need these billing details first: {', '.join(missing)}."
        raise BillingDetailsRequired(message, **dict.fromkeys(missing, "Required"))
    return copy_of_details(customer)


def copy_of_details(customer: Customer) -> dict[str, Any]:
    """Return the billing details in the form that a document keeps, whether or not they are complete."""
    frozen = {field: getattr(customer, field) for field in ("name", "country", "state", "gstin", "is_sez")}
    return frozen | {"email": customer.mail_goes_to, "address": customer.address or ""}


def prefill(customer: Customer) -> dict[str, str]:
    """Return the customer's details that Checkout can fill in, under Razorpay's names."""
    known = {"name": customer.name, "email": customer.mail_goes_to, "contact": customer.phone}
    return {name: value for name, value in known.items() if value}
