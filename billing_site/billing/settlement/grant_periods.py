"""Turns the sale of a plan into periods, and opens a review when they conflict with the customer's existing time."""

from datetime import timedelta
from typing import NamedTuple

from billing_site.billing.access import trials
from billing_site.billing.access.recompute import recompute_entitlements
from billing_site.billing.line_items import LineItem
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import add_period, overlap, periods_of, time_runs_out
from billing_site.billing.periods.scheduling import HARMLESS_OVERLAP, pass_end
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.reversal_cascade import review_upgrades_over_reversed_time
from billing_site.core import clock
from billing_site.models import Customer, Instalment, Payment, Period, Purchase, Sale, Subscription, session
from billing_site.models.enums import PeriodKind, ReviewKind, SaleKind

CLOCK_SKEW = timedelta(minutes=10)


class _Concern(NamedTuple):
    """Something about a sale that needs a review."""

    kind: ReviewKind
    cause: str
    detail: str


class _Grant(NamedTuple):
    """The periods that a sale added, and the concerns that it raised."""

    periods: list[Period]
    concerns: list[_Concern]


def grant_periods(
    customer: Customer, purchase: Purchase, sale: Sale, line_item: LineItem, payment: Payment | None
) -> list[Period]:
    """Add the periods that a sale bought, recompute entitlements, and return those periods as scheduled."""
    existing = periods_of(customer.id)
    add = {SaleKind.PASS: _add_pass, SaleKind.CYCLE: _add_cycle, SaleKind.UPGRADE: _add_upgrade}[line_item.kind]
    added, concerns = add(purchase, sale, line_item, existing)
    if payment and line_item.kind == SaleKind.UPGRADE and line_item.ends_at and payment.created_at >= line_item.ends_at:
        detail = "An upgrade was paid for after the time it improves had ended."
        concerns.append(_Concern(ReviewKind.UPGRADE_UNDONE, sale.id, detail))
    for kind, cause, detail in concerns:
        open_review(kind, cause, detail, customer.id, payment.id if payment else None)
    _add_instalments(sale, line_item, added)
    trials.upgrade_trial(customer, line_item.terms)
    if line_item.kind == SaleKind.UPGRADE:
        review_upgrades_over_reversed_time(customer)
    recompute_entitlements(customer)
    return added


def _add_instalments(sale: Sale, line_item: LineItem, added: list[Period]) -> None:
    """Add the credits that come month by month. Recomputing entitlements dates them, and grants any that are due."""
    if not line_item.has_instalments:
        return
    session.flush()
    for period, by_month in zip(added, line_item.instalments(), strict=True):
        session.add_all(
            Instalment(
                customer_id=sale.customer_id,
                sale_id=sale.id,
                period_id=period.id,
                month=month,
                credits=credits,
                lasts_days=line_item.credits_expire_days,
                lasts_months=line_item.credits_expire_months,
            )
            for month, credits in sorted(by_month.items())
            if credits
        )


def _add_pass(purchase: Purchase, sale: Sale, line_item: LineItem, existing: list[Period]) -> _Grant:
    now = clock.this_second()
    starts_at = time_runs_out(existing, line_item.terms.tier, now, line_item.terms.seats) or now
    ends_at, anchor_day = pass_end(starts_at, line_item.terms.cycle, existing)
    period = add_period(
        sale.customer_id, PeriodKind.PASS, line_item.terms, starts_at, ends_at, sale=sale, anchor_day=anchor_day
    )
    concerns = [_pass_beside_mandate(sale.id)] if live_mandate(sale.customer_id) else []
    return _Grant([period], concerns)


def _pass_beside_mandate(sale_id: str) -> _Concern:
    detail = "A pass was paid for while auto-renew was on. It waits behind the renewals."
    return _Concern(ReviewKind.PASS_BESIDE_MANDATE, sale_id, detail)


def _add_cycle(purchase: Purchase, sale: Sale, line_item: LineItem, existing: list[Period]) -> _Grant:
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
    for other in existing:
        if other.is_paid and overlap(other, starts_at, line_item.ends_at) > HARMLESS_OVERLAP:
            if other.kind == PeriodKind.PASS:
                concerns.append(_pass_beside_mandate(other.sale_id or ""))
            else:
                detail = f"A subscription was charged for {days}, which another had already covered."
                concerns.append(_Concern(ReviewKind.OVERLAP, sale.id, detail))
    if purchase.stop_requested_at and purchase.stop_requested_at < line_item.starts_at and not concerns:
        detail = f"A cancelled subscription was still charged for {days}."
        concerns.append(_Concern(ReviewKind.CHARGED_AFTER_CANCEL, sale.id, detail))
    return _Grant([period], concerns)


def _add_upgrade(purchase: Purchase, sale: Sale, line_item: LineItem, existing: list[Period]) -> _Grant:
    """Add an upgrade period over each base period that the line item names.

    They are dated from when the upgrade was priced, so that learning of its payment late changes nothing.
    """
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
            base_reversals=step.base_reversals or None,
            created_at=priced_at,
        )
        for step, base in zip(line_item.steps, bases, strict=True)
    ]
    paid_from = {
        base.id: max(priced_at, base.starts_at + step.unpriced_before * clock.SECOND)
        for step, base in zip(line_item.steps, bases, strict=True)
    }
    rivals = (other for other in existing if other.id not in paid_from)
    concerns = []
    if any(rival.base_id in paid_from and rival.ends_at > paid_from[rival.base_id] for rival in rivals):
        concerns.append(_Concern(ReviewKind.DOUBLE_PURCHASE, sale.id, "Two upgrades were paid for the same days."))
    return _Grant(added, concerns)
