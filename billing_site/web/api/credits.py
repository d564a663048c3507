"""Credits, as the seller's app moves them."""

from typing import Any

from billing_site.billing.access.entitlements import spendable_credits
from billing_site.billing.credits import holds, spending
from billing_site.billing.reports import history
from billing_site.models.customers import CustomerSummary
from billing_site.web.api import requests, responses
from billing_site.web.api.routing import require_enabled, route

CREDITS = "/customers/<external_id>/credits"
HOLD_SECONDS = 900


@route("POST", f"{CREDITS}/spend", "app", responses.CreditsMoved, body=requests.Spend, idempotency="required")
def spend_credits(customer: CustomerSummary, body: requests.Spend, key: str) -> Any:
    """Spend credits. Too few gives 402, with `details.credits` and `details.buy_url`."""
    require_enabled(customer)
    return spending.spend(customer.id, body.amount, body.reason, key)


@route("POST", f"{CREDITS}/grant", "app", responses.CreditsMoved, body=requests.Grant, idempotency="required")
def grant_credits(customer: CustomerSummary, body: requests.Grant, key: str) -> Any:
    """Give credits, which may expire."""
    return spending.grant(customer.id, body.amount, body.reason, body.expires_at, key)


@route("POST", f"{CREDITS}/holds", "app", responses.Hold, body=requests.NewHold, idempotency="optional")
def place_hold(customer: CustomerSummary, body: requests.NewHold, key: str | None) -> Any:
    """Reserve credits for work that can fail. A forgotten hold lapses, and its credits come back."""
    require_enabled(customer)
    return holds.place(customer.id, body.amount, body.ttl_seconds or HOLD_SECONDS, body.reason, key)


@route("POST", f"{CREDITS}/holds/<hold_id>/capture", "app", responses.Hold, body=requests.Capture)
def capture_hold(customer: CustomerSummary, hold_id: str, body: requests.Capture) -> Any:
    """Keep all of a hold, or a smaller `amount`."""
    return holds.capture(customer.id, hold_id, body.amount)


@route("POST", f"{CREDITS}/holds/<hold_id>/release", "app", responses.Hold)
def release_hold(customer: CustomerSummary, hold_id: str) -> Any:
    """Give a hold's credits back."""
    return holds.release(customer.id, hold_id)


@route("GET", f"{CREDITS}/ledger", "app", responses.Ledger, query=requests.Paging)
def list_ledger(customer: CustomerSummary, query: requests.Paging) -> Any:
    """Every change to the balance."""
    spendable_credits(customer)
    return responses.paged("entries", history.page_of(history.ledger(customer.id), query.limit, query.offset))
