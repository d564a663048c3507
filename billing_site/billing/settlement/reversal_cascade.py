"""What else ends when a sale of time is reversed in full: its mandate, the one booked after it, and its upgrades."""

from datetime import datetime

from billing_site.billing import mandates, reviews
from billing_site.billing.line_items import LineItem
from billing_site.billing.periods import bases_of, periods_of
from billing_site.core import clock
from billing_site.models import Customer, Payment, Period, Sale, Subscription, session
from billing_site.models.enums import ReviewKind, SaleKind, StopCause
from billing_site.models.returned_money import fully_refunded_at, fully_reversed_at


def follow_full_reversal(customer: Customer, payment: Payment, sale: Sale) -> None:
    """Stop the mandates and upgrades that rested on a fully reversed sale, unless its time had already run out.

    It goes by stored facts alone, so it can be run again after every event. That matters because a late dispute event
    can move a full reversal's date back into the paid period. The mandate must then stop.
    """
    assert sale.fully_reversed_at is not None
    periods = periods_of(customer.id)
    # Had we heard of the refunds first, their date would have counted, so it counts in any order.
    dates = list(filter(None, (sale.fully_reversed_at, fully_refunded_at(payment))))
    for mandate in mandates.open_subscriptions(customer.id):
        if any(_is_stopped_by_reversal(mandate, sale, periods, date) for date in dates):
            mandates.request_stop(customer, mandate, StopCause.REFUND)
    if sale.kind == SaleKind.UPGRADE and _periods_cut_short(sale, periods, sale.fully_reversed_at):
        detail = f"{payment.description} was refunded in full. The time under it is still paid for, and will not renew."
        reviews.open_review(ReviewKind.UPGRADE_UNDONE, f"refunded:{sale.id}", detail, customer.id, payment.id)
    review_upgrades_over_reversed_time(customer)


def _is_stopped_by_reversal(mandate: Subscription, sale: Sale, periods: list[Period], reversed_at: datetime) -> bool:
    """Whether a full reversal on that date stops this mandate: the sale's own, or one that was booked to follow it.

    One booked over a day after the money went back is left alone: it would have been kept had we heard in time.
    """
    if not _periods_cut_short(sale, periods, reversed_at):
        return False
    if mandate.id == sale.subscription_id:
        return True
    follows_it = sale.id in (mandate.follows_sale_ids or ())
    had_not_begun = mandate.follows_time_until is not None and mandate.follows_time_until > reversed_at
    return follows_it and had_not_begun and mandate.created_at <= reversed_at + clock.DAY


def follow_reversal_of_unfulfilled(customer: Customer, payment: Payment) -> None:
    """Stop the mandate of a payment that went back in full from review, as if it had been fulfilled first."""
    reversed_at = fully_reversed_at(payment)
    if reversed_at and payment.subscription_id and was_for_time_after(payment, reversed_at):
        mandates.request_stop(customer, session.get_one(Subscription, payment.subscription_id), StopCause.REFUND)


def was_for_time_after(unfulfilled: Payment, moment: datetime) -> bool:
    """Whether an unfulfilled payment was for time that ends after this moment. A duplicate was for nothing."""
    stored = unfulfilled.pending_sale and unfulfilled.pending_sale["goods"]
    ends_at = LineItem.model_validate(stored).ends_at if stored else None
    return ends_at is not None and ends_at > moment


def would_stop(mandate: Subscription, sale: Sale) -> bool:
    """Whether refunding all of this sale now would stop this mandate."""
    periods = periods_of(sale.customer_id)
    now = clock.now()
    by_id = {period.id: period for period in periods}
    its_own = (each for each in periods if each.subscription_id == mandate.id and each.full_ends_at > now)
    still_paid_for = (each for each in its_own if each.sale and not each.sale.is_fully_reversed)
    is_under_its_upgrade = any(base.sale_id == sale.id for each in still_paid_for for base in bases_of(each, by_id))
    return is_under_its_upgrade or _is_stopped_by_reversal(mandate, sale, periods, now)


def _periods_cut_short(sale: Sale, periods: list[Period], reversed_at: datetime) -> list[Period]:
    """Return the sale's periods, or none if all of them had run out before the reversal."""
    sold = [period for period in periods if period.sale_id == sale.id]
    return sold if any(period.full_ends_at > reversed_at for period in sold) else []


def review_upgrades_over_reversed_time(customer: Customer) -> None:
    """Send to review each paid upgrade whose base period was reversed in full, and stop the mandate that it began."""
    periods = {period.id: period for period in periods_of(customer.id)}
    for upgrade in periods.values():
        if not upgrade.sale or upgrade.sale.is_fully_reversed:
            continue
        reversal_dates = (base.sale.fully_reversed_at for base in bases_of(upgrade, periods) if base.sale)
        reversed_at = min(filter(None, reversal_dates), default=None)
        if reversed_at is None or upgrade.full_ends_at <= reversed_at:
            continue
        detail = "The period under an upgrade was refunded, so the upgrade has ended, but it is still paid for."
        sale = upgrade.sale
        is_new = reviews.open_review(ReviewKind.UPGRADE_UNDONE, sale.id, detail, customer.id, sale.payment_id)
        if is_new and upgrade.subscription_id:
            mandates.request_stop(customer, session.get_one(Subscription, upgrade.subscription_id), StopCause.REFUND)
