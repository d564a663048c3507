"""Drafts an import from the live subscriptions at Razorpay that are not yet ours."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sqlalchemy import select

from billing_site.billing.catalog import FREE
from billing_site.billing.guests import NO_ADDRESS
from billing_site.core import clock
from billing_site.core.money import SYMBOLS, format_money
from billing_site.gateway import razorpay, values
from billing_site.models import Subscription, session
from billing_site.models.enums import SubscriptionStatus
from billing_site.models.purchases import ENDED
from billing_site.moving import cells
from billing_site.moving.adoption import why_not
from billing_site.moving.columns import COLUMNS
from billing_site.moving.lookups import Lookups, catalog_plan_of, cycle_of
from billing_site.moving.output import Cell, writing_table

_HEADER = (*COLUMNS, "at_razorpay", "problem")


def export_subscriptions(path: Path, on_row: Callable[[], None] = lambda: None) -> int:
    """Write a row for each subscription, with what Razorpay knows of its owner, and return how many there are."""
    lookups = Lookups()
    ours = set(session.scalars(select(Subscription.razorpay_id)))
    listed = razorpay().all_subscriptions(lookups.patiently)
    live = [each for each in listed if each.status not in (*ENDED, SubscriptionStatus.CREATED) and each.id not in ours]
    with writing_table(path) as write:
        write(_HEADER)
        for subscription in live:
            row = _row(subscription, lookups)
            write([row.get(column) for column in _HEADER])
            on_row()
    return len(live)


def _row(subscription: values.Subscription, lookups: Lookups) -> dict[str, Cell]:
    plan = lookups.plan(subscription.plan_id)
    invoices = lookups.invoices(subscription.id)
    owner = invoices[-1].customer_details if invoices else None
    if not (owner and _email_of(owner)) and subscription.customer_id:
        owner = lookups.customer(subscription.customer_id) or owner
    owner = owner or values.Owner.model_validate({})
    paid_until = max(
        (each.billing_end for each in invoices if each.status == "paid" and each.billing_end), default=None
    )
    amount = plan.amount * subscription.quantity
    price = format_money(amount, plan.currency) if plan.currency in SYMBOLS else f"{amount} ({plan.currency})"
    facts = [subscription.status, plan.name, f"{price} {plan.period}", subscription.customer_id]
    facts += [f"{name}: {note}" for name, note in subscription.notes.items()]
    return {
        "external_id": subscription.notes.get("external_id"),
        "email": _email_of(owner),
        "name": owner.name,
        "phone": owner.contact,
        "country": owner.country,
        "state": owner.state,
        "address": ", ".join(filter(None, (owner.line1, owner.line2, owner.city, owner.zipcode))),
        "gstin": owner.gstin,
        "plan": catalog_plan_of(plan.id) or _plan_named_like(plan),
        "cycle": cycle_of(plan),
        "seats": subscription.quantity,
        "paid_until": clock.iso(paid_until) if paid_until else None,
        "razorpay_subscription_id": subscription.id,
        "at_razorpay": " | ".join(filter(None, facts)),
        "problem": why_not(subscription, plan),
    }


def _email_of(owner: values.Owner) -> str | None:
    return None if owner.email == NO_ADDRESS else owner.email


def _plan_named_like(plan: values.Plan) -> str | None:
    """Return the catalog's paid plan that has this Razorpay plan's name, as a suggestion for a person to check."""
    with suppress(ValueError):
        plan_id, _ = cells.plan(plan.name or "")
        return None if plan_id == FREE else plan_id
    return None
