"""A customer's arrival, by sign-up or through the seller's app."""

from typing import Any

from sqlalchemy.exc import IntegrityError

from billing_site.accounts import app_customers, logins, passwords
from billing_site.accounts.details import apply_details
from billing_site.billing.credits import ledger
from billing_site.core.errors import Forbidden, TryAgain
from billing_site.core.settings import settings
from billing_site.models import Customer, transaction
from billing_site.models.customers import lock_customers


def _welcome(customer: Customer) -> None:
    if credits := settings().welcome_credits:
        ledger.add(customer, credits, "welcome", "Welcome credits")


def sign_up(email: str, password: str) -> Customer:
    if not settings().signup_enabled:
        raise Forbidden("Accounts are made in the app, not here.")
    password_hash = passwords.hash_password(password)
    with transaction():
        customer = logins.register(email, password_hash)
        _welcome(customer)
    return customer


def put_app_customer(external_id: str, email: str, given: dict[str, Any]) -> Customer:
    """Create or update. Fields that are not in `given` stay as they are."""
    for _ in range(2):
        app_customers.refuse_taken_email(external_id, email)
        try:
            with transaction():
                if customer := logins.add_customer(external_id=external_id, email=email):
                    _welcome(customer)
                elif customer := app_customers.by_external_id(external_id):
                    lock_customers([customer.id])
                    app_customers.change_email(customer, email)
                else:
                    continue
                apply_details(customer, given)
                customer.trial_days = given.get("trial_days", customer.trial_days)
                return customer
        except IntegrityError:
            # Someone took the address between the check and the write; the next check says who.
            continue
    raise TryAgain("This customer is being changed by another request.", retry_after=1)
