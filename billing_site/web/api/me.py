"""API routes with which a buyer signs in and gives their billing details."""

from typing import Any

from billing_site.accounts import app_customers, details, logins
from billing_site.accounts.updates import announcing_changes
from billing_site.core.errors import InvalidFields, Unauthenticated
from billing_site.models import Customer, locked
from billing_site.web import rate_limits
from billing_site.web.api import requests, responses
from billing_site.web.api.routing import route

_NO_MATCH = "That email and password do not match a buyer's account."


@route("POST", "/auth/token", "anyone", responses.Token, body=requests.Login)
def create_token(body: requests.Login) -> Any:
    """Swap a buyer's email and password for a customer token (1 hour). Operators get none."""
    try:
        with rate_limits.counting_login(body.email):
            customer = logins.authenticate(body.email, body.password)
            if customer.is_operator:
                raise Unauthenticated(_NO_MATCH)
    except InvalidFields:
        raise Unauthenticated(_NO_MATCH) from None
    token, expires_at = app_customers.token_after_login(customer)
    return {"token": token, "expires_at": expires_at}


@route("GET", "/me", "buyer", responses.Profile)
def get_me(customer: Customer) -> Any:
    """The buyer's billing details. `missing` names those that the first purchase needs."""
    saved = {name: getattr(customer, name) for name in ("email", "contact_email", *details.FIELDS)}
    return saved | {"user_id": customer.id, "missing": details.missing_details(customer)}


@route("PUT", "/me", "buyer", responses.Profile, body=requests.BillingDetails)
def put_me(customer: Customer, body: requests.BillingDetails) -> Any:
    """Change the buyer's billing details. Invoices already issued keep the old ones."""
    with locked(customer.id), announcing_changes(customer):
        details.apply_details(customer, body.model_dump(exclude_unset=True))
    return get_me(customer)
