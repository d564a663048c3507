"""Sends the proforma for the next pass, ahead of time, to a customer who paid for the last one by bank."""

from datetime import timedelta

from sqlalchemy import exists, select
from sqlalchemy.orm import aliased

from billing_site.accounts.details import frozen_details
from billing_site.billing.line_items import LineItem
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import last_paid, periods_of
from billing_site.billing.periods.ranking import rank
from billing_site.billing.pricing.order_quotes import quote_order
from billing_site.billing.pricing.purchase_request import PurchaseRequest
from billing_site.billing.transfers import proformas
from billing_site.core import clock
from billing_site.core.errors import BillingError
from billing_site.models import Customer, Period, Proforma, locked, session
from billing_site.models.enums import PeriodKind, SaleKind

AHEAD = {"annual": timedelta(days=30), "monthly": timedelta(days=10)}
VALID_AFTER_THE_END = timedelta(days=15)


def send_renewals() -> None:
    """Withdraw the renewal proformas that are needless, replace the outgrown ones, and send those that are due."""
    now = clock.now()
    is_open = (Proforma.payment_id.is_(None), Proforma.cancelled_at.is_(None), Proforma.expires_at > now)
    for proforma in session.scalars(select(Proforma).where(Proforma.renews_sale_id.is_not(None), *is_open)).all():
        if _is_needless(proforma) or _is_outgrown(proforma):
            with locked(proforma.customer_id) as customer:
                _withdraw_or_replace(customer, proforma)
    renewal = aliased(Proforma)
    ending = (
        select(Proforma.customer_id)
        .join(Period, Period.sale_id == Proforma.order_id)
        .where(Period.ends_at > now, Period.ends_at <= now + max(AHEAD.values()))
        .where(~exists().where(renewal.renews_sale_id == Period.sale_id))
    )
    for customer_id in session.scalars(ending.distinct()).all():
        with locked(customer_id) as customer:
            _send_if_due(customer)


def _is_needless(renewal: Proforma) -> bool:
    """Whether the customer has renewed another way, or had the time that it follows refunded."""
    if renewal.payment or renewal.unapplied:
        return False
    last = last_paid(periods_of(renewal.customer_id))
    return last is None or last.sale_id != renewal.renews_sale_id or live_mandate(renewal.customer_id) is not None


def _is_outgrown(renewal: Proforma) -> bool:
    """Whether the customer has changed plan or seats since, and still has time on them."""
    periods = periods_of(renewal.customer_id)
    last = last_paid(periods)
    if renewal.payment or renewal.unapplied or last is None or last.ends_at <= clock.now():
        return False
    best = max(_at_the_end(last, periods), key=rank)
    terms = LineItem.model_validate(renewal.order.line_item).terms
    return (best.plan_id, best.seats) != (terms.plan_id, terms.seats)


def _withdraw_or_replace(customer: Customer, renewal: Proforma) -> None:
    if _is_needless(renewal):
        proformas.withdraw(renewal)
    elif _is_outgrown(renewal):
        proformas.withdraw(renewal)
        renewal.renews_sale_id = None
        session.flush()
        _send_if_due(customer, replaces=renewal)


def _at_the_end(last: Period, periods: list[Period]) -> list[Period]:
    """Return the last paid period, and the upgrades that lie over its end."""
    upgrades = [each for each in periods if each.kind == PeriodKind.UPGRADE and each.ends_at == last.ends_at]
    return [last, *(each for each in upgrades if not each.is_empty)]


def _send_if_due(customer: Customer, replaces: Proforma | None = None) -> None:
    periods = periods_of(customer.id)
    last = last_paid(periods)
    if not last or customer.deleted_at or customer.disabled_at or live_mandate(customer.id):
        return
    if not clock.now() < last.ends_at <= clock.now() + AHEAD[last.cycle]:
        return
    at_the_end = _at_the_end(last, periods)
    theirs = session.scalars(proformas.of_customer(customer.id)).all()
    was_paid_by_bank = {each.order_id for each in theirs} & {period.sale_id for period in at_the_end}
    was_sent = any(each.renews_sale_id == last.sale_id for each in theirs)
    has_asked = any(each.is_payable and each.order.line_item["kind"] == SaleKind.PASS for each in theirs)
    if not was_paid_by_bank or was_sent or has_asked:
        return
    best = max(at_the_end, key=rank)
    try:
        quote = quote_order(customer, PurchaseRequest(plan_id=best.plan_id, cycle=best.cycle, quantity=best.seats))
        frozen_details(customer, quote.due_now, quote.currency)
    except BillingError:
        # The plan is no longer sold, or their details are gone. The reminder that the pass is ending still goes.
        return
    if quote.line_item.kind == SaleKind.PASS:
        expires_at = clock.day_start(last.ends_at) + clock.DAY + VALID_AFTER_THE_END
        proformas.issue(customer, quote, expires_at, renews_sale_id=last.sale_id, replaces=replaces)
