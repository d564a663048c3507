"""API routes with which the seller's app counts use against allowances."""

from typing import Any

from billing_site.billing.catalog import catalog
from billing_site.billing.usage import counting, history, holds
from billing_site.billing.usage.allowances import allowances
from billing_site.billing.usage.keys import Receipt
from billing_site.core.errors import BillingError
from billing_site.models.customers import CustomerSummary
from billing_site.web.api import requests, responses
from billing_site.web.api.credits import HOLD_SECONDS
from billing_site.web.api.routing import require_enabled, route

USAGE = "/customers/<external_id>/usage"


@route("POST", USAGE, "app", responses.Usage, body=requests.Use, idempotency="optional")
def use(customer: CustomerSummary, body: requests.Use, key: str | None) -> Any:
    """Count use: allowance first, then credits. 402 has `details.resets_at` and `details.buy_url`."""
    if not body.record_only:
        require_enabled(customer)
    return counting.use(customer, body.meter, body.amount or 1, bool(body.record_only), key)


@route("GET", USAGE, "app", responses.UsageHistory, query=requests.UsageQuery)
def list_usage(customer: CustomerSummary, query: requests.UsageQuery) -> Any:
    """Use by day in IST, oldest first."""
    # Reading them gives back any hold that has lapsed.
    allowances(customer)
    days = history.by_day(customer.id, query.meter, query.days)
    # A meter that was removed from the catalog still has its history.
    if query.meter is not None and not any(day.amount for day in days):
        catalog().meter(query.meter)
    return {"days": days}


@route("POST", f"{USAGE}/holds", "app", responses.UsageHold, body=requests.NewUsageHold, idempotency="optional")
def place_usage_hold(customer: CustomerSummary, body: requests.NewUsageHold, key: str | None) -> Any:
    """Reserve use for work that can fail. A forgotten hold lapses, and what it took comes back."""
    require_enabled(customer)
    return _hold(holds.place(customer, body.meter, body.amount or 1, body.ttl_seconds or HOLD_SECONDS, key))


@route("POST", f"{USAGE}/holds/<hold_id>/capture", "app", responses.UsageHold, body=requests.UsageCapture)
def capture_usage_hold(customer: CustomerSummary, hold_id: str, body: requests.UsageCapture) -> Any:
    """Keep all of a hold on usage, or a smaller `amount`."""
    return _hold(holds.capture(customer, hold_id, body.amount))


@route("POST", f"{USAGE}/holds/<hold_id>/release", "app", responses.UsageHold)
def release_usage_hold(customer: CustomerSummary, hold_id: str) -> Any:
    """Give a hold on usage back, to the window and the credits that it came from."""
    return _hold(holds.release(customer.id, hold_id))


@route("POST", "/usage/batch", "app", responses.BatchResults, body=requests.UsageBatch)
def record_usage_batch(body: requests.UsageBatch) -> Any:
    """Record up to 1,000 pieces of work that are already done. Each has its own result or `error`, in order."""
    events = [counting.Event(each.external_id, each.meter, each.amount or 1, each.key) for each in body.events]
    return {"results": [_result(result) for result in counting.record_batch(events)]}


def _hold(state: holds.HoldState) -> dict[str, Any]:
    return state.receipt._asdict() | {"status": state.status}


def _result(result: Receipt | BillingError) -> dict[str, Any]:
    if isinstance(result, BillingError):
        return {"error": {"code": result.code, "message": result.message, "details": result.details}}
    return result._asdict()
