"""What else ends when a sale of time is reversed in full: its mandate, the one booked after it, and its upgrades."""

from datetime import datetime

from billing_site.billing import mandates, reviews
from billing_site.billing.periods import bases_of, periods_of
from billing_site.core import clock
from billing_site.models import Customer, Payment, Period, Sale, Subscription, session
from billing_site.models.enums import DisputeStatus, ReviewKind, SaleKind, StopCause


def follow_full_reversal(customer: Customer, payment: Payment, sale: Sale, previous_date: datetime | None) -> None:
    """Stop the mandates and upgrades that rested on a fully reversed sale, unless its time had already run out.

    A late dispute event can move a full reversal's date back into the paid period. `previous_date` is then the date
    that it had, and only the mandates that the move affects are stopped: other time may since have moved up.
    """
    assert sale.fully_reversed_at is not None
    periods = periods_of(customer.id)
    booked_by = previous_date or _last_moment_to_book(payment, sale.fully_reversed_at)
    for mandate in mandates.open_subscriptions(customer.id):
        was_judged = previous_date is not None and _ends_with(mandate, sale, periods, previous_date, booked_by)
        if not was_judged and _ends_with(mandate, sale, periods, sale.fully_reversed_at, booked_by):
            mandates.request_stop(customer, mandate, StopCause.REFUND)
    if sale.kind == SaleKind.UPGRADE and _periods_cut_short(sale, periods, sale.fully_reversed_at):
        detail = f"{payment.description} was refunded in full. The time under it is still paid for, and will not renew."
        reviews.open_review(ReviewKind.UPGRADE_UNDONE, f"refunded:{sale.id}", detail, customer.id, payment.id)
    end_upgrades_over_reversed_time(customer)


def would_stop(mandate: Subscription, sale: Sale) -> bool:
    """Whether refunding all of this sale now would stop this mandate."""
    periods = periods_of(sale.customer_id)
    now = clock.now()
    by_id = {period.id: period for period in periods}
    its_own = (each for each in periods if each.subscription_id == mandate.id and each.full_ends_at > now)
    still_paid_for = (each for each in its_own if each.sale and not each.sale.is_fully_reversed)
    is_under_its_upgrade = any(base.sale_id == sale.id for each in still_paid_for for base in bases_of(each, by_id))
    return is_under_its_upgrade or _ends_with(mandate, sale, periods, now, now + clock.DAY)


def _last_moment_to_book(payment: Payment, reversed_at: datetime) -> datetime:
    """Return the latest moment at which a mandate can have been booked to follow the time that was reversed.

    A dispute is dated by its opening, but the time stands until it is lost, for which Razorpay gives no date.
    """
    is_lost_in_dispute = any(dispute.status == DisputeStatus.LOST for dispute in payment.disputes)
    return (clock.now() if is_lost_in_dispute else reversed_at) + clock.DAY


def _periods_cut_short(sale: Sale, periods: list[Period], reversed_at: datetime) -> list[Period]:
    """Return the sale's periods, or none if all of them had run out before the reversal."""
    sold = [period for period in periods if period.sale_id == sale.id]
    return sold if any(period.full_ends_at > reversed_at for period in sold) else []


def _ends_with(
    mandate: Subscription, sale: Sale, periods: list[Period], reversed_at: datetime, booked_by: datetime
) -> bool:
    """Whether a full reversal on that date stops this mandate: the sale's own, or one that was to follow it."""
    sold = _periods_cut_short(sale, periods, reversed_at)
    if not sold:
        return False
    if mandate.id == sale.subscription_id:
        return True
    return mandate.created_at <= booked_by and _was_to_follow(mandate, sold, periods, reversed_at)


def _was_to_follow(mandate: Subscription, sold: list[Period], periods: list[Period], reversed_at: datetime) -> bool:
    """Whether the mandate was booked for after the time sold, with nothing else paid for in between.

    Its date need not be the end of that time, since a gift may have put it later.
    """
    follows = mandate.follows_time_until
    if not follows:
        return False
    starts_at = min(period.starts_at for period in sold)
    ends_at = max(period.full_ends_at for period in sold)
    between = (period for period in periods if period.is_paid and ends_at < period.ends_at <= follows)
    return follows > max(starts_at, reversed_at) and all(period.is_empty for period in between)


def end_upgrades_over_reversed_time(customer: Customer) -> None:
    """Send to review each paid upgrade whose base period was reversed in full, and stop the mandate that it began."""
    periods = {period.id: period for period in periods_of(customer.id)}
    for upgrade in periods.values():
        if not upgrade.sale or upgrade.sale.is_fully_reversed:
            continue
        reversal_dates = (base.sale.fully_reversed_at for base in bases_of(upgrade, periods) if base.sale)
        reversed_at = next(filter(None, reversal_dates), None)
        if reversed_at is None or upgrade.full_ends_at <= reversed_at:
            continue
        detail = "The period under an upgrade was refunded, so the upgrade has ended, but it is still paid for."
        sale = upgrade.sale
        is_new = reviews.open_review(ReviewKind.UPGRADE_UNDONE, sale.id, detail, customer.id, sale.payment_id)
        if is_new and upgrade.subscription_id:
            mandates.request_stop(customer, session.get_one(Subscription, upgrade.subscription_id), StopCause.REFUND)
