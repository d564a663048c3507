"""Turning a sale of a plan into periods, and noticing when it sits badly with the time already held."""

from datetime import timedelta

from billing_site.billing.access import recompute, trials
from billing_site.billing.line_items import Goods
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import add_period, overlap, periods_of, time_runs_out
from billing_site.billing.periods.scheduling import HARMLESS_OVERLAP, pass_end
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.refund_cascade import end_upgrades_without_footing
from billing_site.core import clock
from billing_site.models import Customer, Payment, Period, Purchase, Sale, Subscription, session

CLOCK_SKEW = timedelta(minutes=10)


def add_time(customer: Customer, purchase: Purchase, sale: Sale, goods: Goods, payment: Payment | None) -> list[Period]:
    """Gives the periods added, laid out."""
    held = periods_of(customer.id)
    add = {"pass": _add_pass, "cycle": _add_cycle, "upgrade": _add_upgrade}[goods.kind]
    added, concerns = add(purchase, sale, goods, held)
    if payment and goods.kind == "upgrade" and goods.ends_at and payment.created_at >= goods.ends_at:
        concerns.append(("upgrade_undone", sale.id, "An upgrade was paid for after the time it improves had ended."))
    for kind, cause, detail in concerns:
        open_review(kind, cause, detail, customer.id, payment.id if payment else None)
    trials.lift(customer, goods.terms)
    if goods.kind == "upgrade":
        end_upgrades_without_footing(customer)
    recompute.refresh(customer)
    return added


Added = tuple[list[Period], list[tuple[str, str, str]]]


def _add_pass(purchase: Purchase, sale: Sale, goods: Goods, held: list[Period]) -> Added:
    now = clock.this_second()
    starts_at = time_runs_out(held, goods.terms.tier, now, goods.terms.seats) or now
    ends_at, anchor_day = pass_end(starts_at, goods.terms.cycle, held)
    period = add_period(sale.customer_id, "pass", goods.terms, starts_at, ends_at, sale=sale, anchor_day=anchor_day)
    return [period], [_pass_beside_mandate(sale.id)] if live_mandate(sale.customer_id) else []


def _pass_beside_mandate(sale_id: str) -> tuple[str, str, str]:
    return "pass_beside_mandate", sale_id, "A pass was paid for while auto-renew was on. It waits behind the renewals."


def _add_cycle(purchase: Purchase, sale: Sale, goods: Goods, held: list[Period]) -> Added:
    assert isinstance(purchase, Subscription) and goods.starts_at and goods.ends_at
    now = clock.this_second()
    starts_at = now if now < goods.starts_at < now + CLOCK_SKEW else goods.starts_at
    period = add_period(
        sale.customer_id, "cycle", goods.terms, starts_at, goods.ends_at, sale=sale, subscription_id=purchase.id
    )
    concerns = []
    days = f"{clock.format_date(starts_at)} to {clock.format_date(goods.ends_at)}"
    for other in held:
        if other.is_paid and overlap(other, starts_at, goods.ends_at) > HARMLESS_OVERLAP:
            twice = ("overlap", sale.id, f"A subscription was charged for {days}, which another had already covered.")
            concerns.append(_pass_beside_mandate(other.sale_id or "") if other.kind == "pass" else twice)
    if purchase.stop_requested_at and purchase.stop_requested_at < goods.starts_at and not concerns:
        concerns.append(("charged_after_cancel", sale.id, f"A cancelled subscription was still charged for {days}."))
    return [period], concerns


def _add_upgrade(purchase: Purchase, sale: Sale, goods: Goods, held: list[Period]) -> Added:
    """Dated from when it was priced, so that hearing of its payment late changes nothing."""
    priced_at = purchase.created_at.replace(microsecond=0)
    bases = [session.get_one(Period, step.base_id) for step in goods.steps]
    added = [
        add_period(
            sale.customer_id,
            "upgrade",
            step.terms,
            min(max(priced_at, base.starts_at), base.full_ends_at),
            base.full_ends_at,
            sale=sale,
            subscription_id=sale.subscription_id,
            base_id=base.id,
            created_at=priced_at,
        )
        for step, base in zip(goods.steps, bases, strict=True)
    ]
    base_ids = {base.id for base in bases}
    concerns = []
    if any(other.base_id in base_ids and other.ends_at > priced_at and other.id not in base_ids for other in held):
        concerns.append(("double_purchase", sale.id, "Two upgrades were paid for the same days."))
    return added, concerns
