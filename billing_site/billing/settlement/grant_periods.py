"""Turning a sale of a plan into periods, and noticing when it sits badly with the time already held."""

from datetime import timedelta

from billing_site.billing.access import trials
from billing_site.billing.access.recompute import recompute_entitlements
from billing_site.billing.line_items import LineItem
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import add_period, overlap, periods_of, time_runs_out
from billing_site.billing.periods.scheduling import HARMLESS_OVERLAP, pass_end
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.refund_cascade import end_upgrades_over_reversed_time
from billing_site.core import clock
from billing_site.models import Customer, Payment, Period, Purchase, Sale, Subscription, session
from billing_site.models.enums import PeriodKind, ReviewKind, SaleKind

CLOCK_SKEW = timedelta(minutes=10)


def grant_periods(
    customer: Customer, purchase: Purchase, sale: Sale, line_item: LineItem, payment: Payment | None
) -> list[Period]:
    """Gives the periods added, laid out."""
    held = periods_of(customer.id)
    add = {"pass": _add_pass, "cycle": _add_cycle, "upgrade": _add_upgrade}[line_item.kind]
    added, concerns = add(purchase, sale, line_item, held)
    if payment and line_item.kind == SaleKind.UPGRADE and line_item.ends_at and payment.created_at >= line_item.ends_at:
        concerns.append(
            (ReviewKind.UPGRADE_UNDONE, sale.id, "An upgrade was paid for after the time it improves had ended.")
        )
    for kind, cause, detail in concerns:
        open_review(kind, cause, detail, customer.id, payment.id if payment else None)
    trials.lift(customer, line_item.terms)
    if line_item.kind == SaleKind.UPGRADE:
        end_upgrades_over_reversed_time(customer)
    recompute_entitlements(customer)
    return added


Added = tuple[list[Period], list[tuple[ReviewKind, str, str]]]


def _add_pass(purchase: Purchase, sale: Sale, line_item: LineItem, held: list[Period]) -> Added:
    now = clock.this_second()
    starts_at = time_runs_out(held, line_item.terms.tier, now, line_item.terms.seats) or now
    ends_at, anchor_day = pass_end(starts_at, line_item.terms.cycle, held)
    period = add_period(
        sale.customer_id, PeriodKind.PASS, line_item.terms, starts_at, ends_at, sale=sale, anchor_day=anchor_day
    )
    return [period], [_pass_beside_mandate(sale.id)] if live_mandate(sale.customer_id) else []


def _pass_beside_mandate(sale_id: str) -> tuple[ReviewKind, str, str]:
    return (
        ReviewKind.PASS_BESIDE_MANDATE,
        sale_id,
        "A pass was paid for while auto-renew was on. It waits behind the renewals.",
    )


def _add_cycle(purchase: Purchase, sale: Sale, line_item: LineItem, held: list[Period]) -> Added:
    assert isinstance(purchase, Subscription) and line_item.starts_at and line_item.ends_at
    now = clock.this_second()
    starts_at = now if now < line_item.starts_at < now + CLOCK_SKEW else line_item.starts_at
    period = add_period(
        sale.customer_id,
        PeriodKind.CYCLE,
        line_item.terms,
        starts_at,
        line_item.ends_at,
        sale=sale,
        subscription_id=purchase.id,
    )
    concerns = []
    days = f"{clock.format_date(starts_at)} to {clock.format_date(line_item.ends_at)}"
    for other in held:
        if other.is_paid and overlap(other, starts_at, line_item.ends_at) > HARMLESS_OVERLAP:
            twice = (
                ReviewKind.OVERLAP,
                sale.id,
                f"A subscription was charged for {days}, which another had already covered.",
            )
            concerns.append(_pass_beside_mandate(other.sale_id or "") if other.kind == PeriodKind.PASS else twice)
    if purchase.stop_requested_at and purchase.stop_requested_at < line_item.starts_at and not concerns:
        concerns.append(
            (ReviewKind.CHARGED_AFTER_CANCEL, sale.id, f"A cancelled subscription was still charged for {days}.")
        )
    return [period], concerns


def _add_upgrade(purchase: Purchase, sale: Sale, line_item: LineItem, held: list[Period]) -> Added:
    """Dated from when it was priced, so that hearing of its payment late changes nothing."""
    priced_at = purchase.created_at.replace(microsecond=0)
    bases = [session.get_one(Period, step.base_id) for step in line_item.steps]
    added = [
        add_period(
            sale.customer_id,
            PeriodKind.UPGRADE,
            step.terms,
            min(max(priced_at, base.starts_at), base.full_ends_at),
            base.full_ends_at,
            sale=sale,
            subscription_id=sale.subscription_id,
            base_id=base.id,
            created_at=priced_at,
        )
        for step, base in zip(line_item.steps, bases, strict=True)
    ]
    base_ids = {base.id for base in bases}
    concerns = []
    if any(other.base_id in base_ids and other.ends_at > priced_at and other.id not in base_ids for other in held):
        concerns.append((ReviewKind.DOUBLE_PURCHASE, sale.id, "Two upgrades were paid for the same days."))
    return added, concerns
