"""Customers, as the seller's app knows them."""

from typing import Any

from flask import url_for

from billing_site.accounts import app_customers
from billing_site.billing.catalog import catalog
from billing_site.billing.customers import put_app_customer
from billing_site.billing.reports.entitlements import entitlements
from billing_site.models import Customer, session
from billing_site.models.customers import CustomerSummary
from billing_site.web.api import requests, responses
from billing_site.web.api.routing import route


@route(
    "PUT", "/customers/<external_id>", "app", responses.Customer, body=requests.CustomerDetails, creates_customer=True
)
def put_customer(external_id: str, body: requests.CustomerDetails) -> Any:
    """Create or update a customer. An email that has a site account gives 409 with `details.link_url`."""
    return put_app_customer(external_id, body.email, body.model_dump(exclude_unset=True))


@route("GET", "/customers/<external_id>", "app", responses.Customer)
def get_customer(customer: CustomerSummary) -> Any:
    """One customer."""
    return session.get_one(Customer, customer.id)


@route("POST", "/customers/<external_id>/sessions", "app", responses.Session, body=requests.NewSession)
def create_session(customer: CustomerSummary, body: requests.NewSession) -> Any:
    """A single-use sign-in link (5 minutes) and a customer token (1 hour, until `expires_at`)."""
    return app_customers.start_session(customer.id, _landing_page(body), body.return_url)


def _landing_page(wanted: requests.NewSession) -> str:
    if wanted.pack_id:
        catalog().pack(wanted.pack_id)
        return url_for("checkout.review", pack_id=wanted.pack_id)
    if wanted.plan_id:
        catalog().offering(wanted.plan_id, wanted.billing_cycle or "monthly")
        return url_for("checkout.review", plan_id=wanted.plan_id, billing_cycle=wanted.billing_cycle or "monthly")
    return f"/{wanted.page or 'account'}"


@route("GET", "/customers/<external_id>/entitlements", "app", responses.Entitlements)
def get_entitlements(customer: CustomerSummary) -> Any:
    """What the customer may do right now."""
    return entitlements(customer)
