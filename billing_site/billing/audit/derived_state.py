"""Checks that what is cached or derived agrees with the facts that it comes from."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

from sqlalchemy import exists, or_, select
from sqlalchemy.orm import selectinload

from billing_site.billing.access.allowance_months import build_allowance_months
from billing_site.billing.access.instalment_dates import dates_of, waiting_instalments
from billing_site.billing.access.timeline import build_timeline, span_now
from billing_site.billing.audit.violations import Violation
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import periods_of
from billing_site.billing.settlement import reversals
from billing_site.billing.usage.windows import window_now
from billing_site.models import (
    Customer,
    Instalment,
    Payment,
    Period,
    Sale,
    Subscription,
    locked,
    session,
)
from billing_site.models.database import stream
from billing_site.models.returned_money import amount_reversed, fully_reversed_at

CUSTOMERS_AT_ONCE = 200


def stale_state() -> Iterator[Violation]:
    """Check promise 5: stored reversals and timelines match the facts, whatever order events came in.

    These checks take several reads, so a mismatch is checked again under the customer's lock.
    """
    has_reversal = or_(Payment.refunds.any(), Payment.disputes.any(), Sale.amount_reversed != 0)
    related = [selectinload(related) for related in (Payment.sale, Payment.refunds, Payment.disputes)]
    for payment in stream(select(Payment).join(Payment.sale).where(has_reversal).options(*related), Payment.id):
        if not _is_reversed_right(payment):
            with locked(payment.customer_id):
                is_right = _is_reversed_right(payment)
            if not is_right:
                yield Violation(5, f"payment {payment.id}", "has not had the right share taken back")
    for customer, periods, mandate, instalments in _customers_with_time():
        if _misdated(instalments, periods):
            with locked(customer.id):
                misdated = _misdated(waiting_instalments([customer.id]), periods_of(customer.id))
            for instalment_id in misdated:
                yield Violation(5, f"instalment {instalment_id}", "does not have the dates that its month gives")
        if not _is_timeline_right(customer, periods, mandate):
            with locked(customer.id):
                is_right = _is_timeline_right(customer, periods_of(customer.id), live_mandate(customer.id))
            if not is_right:
                yield Violation(5, f"customer {customer.id}", "has a cached plan that their periods do not give")


def _customers_with_time() -> Iterator[tuple[Customer, list[Period], Subscription | None, list[Instalment]]]:
    """Yield each customer who has had time on a plan, with their periods, live mandate and waiting instalments."""
    has_time = or_(exists().where(Period.customer_id == Customer.id), Customer.access_changes_at.is_not(None))
    customers = stream(select(Customer).where(has_time), Customer.id)
    while page := {customer.id: customer for customer in itertools.islice(customers, CUSTOMERS_AT_ONCE)}:
        periods = defaultdict(list)
        for period in session.scalars(select(Period).where(Period.customer_id.in_(page)).order_by(Period.id)):
            periods[period.customer_id].append(period)
        waiting = defaultdict(list)
        for instalment in waiting_instalments(page):
            waiting[instalment.customer_id].append(instalment)
        subscriptions = session.scalars(select(Subscription).where(Subscription.customer_id.in_(page)))
        mandates = {each.customer_id: each for each in subscriptions if each.is_live}
        yield from ((customer, periods[id_], mandates.get(id_), waiting[id_]) for id_, customer in page.items())


def _misdated(instalments: list[Instalment], periods: list[Period]) -> list[int]:
    """Return the ids of the waiting instalments whose dates are not those that these periods give."""
    by_id = {period.id: period for period in periods}
    return [
        each.id
        for each in instalments
        if each.period_id not in by_id or (each.due_at, each.expires_at) != dates_of(each, by_id)
    ]


def _is_reversed_right(payment: Payment) -> bool:
    """Whether a sale's reversed amount, credits and date are those that its refunds and disputes give."""
    sale = payment.sale
    if sale is None:
        return True
    amount = amount_reversed(payment)
    expected = (amount, reversals.credits_reversed(sale, amount), fully_reversed_at(payment))
    return (sale.amount_reversed, sale.credits_reversed, sale.fully_reversed_at) == expected


def _is_timeline_right(customer: Customer, periods: list[Period], mandate: Subscription | None) -> bool:
    """Whether the cached timeline gives the same plan and allowance month now as the periods and mandate do."""
    worked_out = span_now(build_timeline(periods, mandate))
    cached = span_now(customer.access)
    if (cached and cached[1:]) != (worked_out and worked_out[1:]):
        return False
    if customer.allowance_months is None:
        return True
    months = build_allowance_months(periods, mandate)
    windows = [window_now(customer.access, each, customer.created_at) for each in (customer.allowance_months, months)]
    return windows[0] == windows[1]
