"""Customers, as the seller's app knows them."""

from typing import Any

from flask import url_for

from billing_site.accounts import app_customers
from billing_site.billing import privacy
from billing_site.billing.access import gifts
from billing_site.billing.catalog import catalog
from billing_site.billing.customers import put_app_customer
from billing_site.billing.reports import history
from billing_site.billing.reports.entitlements import entitlements
from billing_site.models import Customer, session
from billing_site.models.customers import CustomerSummary
from billing_site.web.api import requests, responses
from billing_site.web.api.routing import route
from billing_site.web.waiting import with_razorpay_if_free


@route(
    "PUT", "/customers/<external_id>", "app", responses.Customer, body=requests.CustomerDetails, creates_customer=True
)
def put_customer(external_id: str, body: requests.CustomerDetails) -> Any:
    """Create or update a customer. An email that has a site account gives 409 with `details.link_url`."""
    return put_app_customer(external_id, body.email, body.model_dump(exclude_unset=True))


@route("GET", "/customers", "app", responses.Customers, query=requests.CustomerQuery)
def list_customers(query: requests.CustomerQuery) -> Any:
    """Every customer, or those with one address. Operators and deleted accounts are left out."""
    return responses.paged("customers", history.page_of(app_customers.listed(query.email), query.limit, query.offset))


@route("DELETE", "/customers/<external_id>", "app", responses.Success)
def delete_customer(customer: CustomerSummary) -> Any:
    """Stop a customer's subscription and erase their personal data. Their invoices are kept."""
    with with_razorpay_if_free():
        privacy.delete_account(customer.id)
    return {"success": True}


@route(
    "POST", "/customers/<external_id>/gifts", "app", responses.Entitlements, body=requests.Gift, idempotency="required"
)
def give_gift(customer: CustomerSummary, body: requests.Gift, key: str) -> Any:
    """Give days of a plan, from now. They are added to any running gift of the same plan."""
    gifts.give_once(customer.id, body.plan()[0], body.days, body.reason, key)
    return entitlements(session.get_one(Customer, customer.id, populate_existing=True))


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
        plan_id, cycle = wanted.plan()
        catalog().offering(plan_id, cycle)
        return url_for("checkout.review", plan_id=plan_id, billing_cycle=cycle)
    return f"/{wanted.page or 'account'}"


@route("GET", "/customers/<external_id>/entitlements", "app", responses.Entitlements)
def get_entitlements(customer: CustomerSummary) -> Any:
    """What the customer may do right now."""
    return entitlements(customer)
