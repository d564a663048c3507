"""Chooses the currency that someone sees and pays in."""

from billing_site.core import places
from billing_site.core.settings import settings
from billing_site.models import Customer


def currency_in(country: str | None) -> str:
    """Return USD for a country outside India if the seller takes it, and otherwise INR."""
    return "USD" if country not in (None, "IN") and "USD" in settings().currencies else "INR"


def likely_country(customer: Customer | None, *hints: str | None) -> str:
    """Guess a buyer's country from their billing details, then their phone, then the hints, and otherwise India.

    The guess is for showing prices. Only billing details decide what is charged.
    """
    if customer and customer.country:
        return customer.country
    by_phone = places.country_of_phone(customer.phone) if customer and customer.phone else None
    candidates = (hint.strip().upper() for hint in (by_phone, *hints) if hint)
    return next((country for country in candidates if country in places.countries()), "IN")
