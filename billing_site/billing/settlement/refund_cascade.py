"""The mandates and upgrades that end when the time they stand on is taken back in full."""

from datetime import datetime

from billing_site.billing import mandates, reviews
from billing_site.billing.periods import bases_of, periods_of
from billing_site.core import clock
from billing_site.models import Customer, Payment, Period, Sale, Subscription, session
from billing_site.models.enums import ReviewKind, SaleKind, StopCause
from billing_site.models.returned_money import fully_returned_at


def would_stop(mandate: Subscription, sale: Sale) -> bool:
    """Whether refunding all of this sale now would end this mandate."""
    periods, now = periods_of(sale.customer_id), clock.now()
    by_id = {period.id: period for period in periods}
    its_own = (each for each in periods if each.subscription_id == mandate.id and each.full_ends_at > now)
    still_paid_for = (each for each in its_own if each.sale and not each.sale.is_fully_reversed)
    is_under_its_upgrade = any(base.sale_id == sale.id for each in still_paid_for for base in bases_of(each, by_id))
    return is_under_its_upgrade or _ends_with(mandate, sale, periods, now)


def _time_ahead(sale: Sale, periods: list[Period], reversed_at: datetime) -> list[Period]:
    """The sale's periods, unless all of them had run out."""
    taken = [period for period in periods if period.sale_id == sale.id]
    return taken if any(period.full_ends_at > reversed_at for period in taken) else []


def _ends_with(mandate: Subscription, sale: Sale, periods: list[Period], reversed_at: datetime) -> bool:
    """Taking back time that has not yet run out stops its mandate, or the one that was to follow it."""
    taken = _time_ahead(sale, periods, reversed_at)
    return bool(taken) and (mandate.id == sale.subscription_id or _was_to_follow(mandate, taken, periods, reversed_at))


def stop_mandates(customer: Customer, payment: Payment, sale: Sale) -> None:
    periods, reversed_at = periods_of(customer.id), fully_returned_at(payment)
    for subscription in mandates.open_subscriptions(customer.id):
        if _ends_with(subscription, sale, periods, reversed_at):
            mandates.request_stop(customer, subscription, StopCause.REFUND)
    if sale.kind == SaleKind.UPGRADE and _time_ahead(sale, periods, reversed_at):
        detail = f"{payment.description} was refunded in full. The time under it is still paid for, and will not renew."
        reviews.open_review(ReviewKind.UPGRADE_UNDONE, f"refunded:{sale.id}", detail, customer.id, payment.id)


def look_again(customer: Customer, payment: Payment, sale: Sale) -> None:
    """News that leaves a full reversal's total alone can still date it earlier, to before its time ran out.

    A mandate that was to follow is let be: by now other paid time may have moved up in front of it.
    """
    if sale.subscription_id and _time_ahead(sale, periods_of(customer.id), fully_returned_at(payment)):
        mandates.request_stop(customer, session.get_one(Subscription, sale.subscription_id), StopCause.REFUND)
    end_upgrades_over_reversed_time(customer)


def _was_to_follow(mandate: Subscription, taken: list[Period], periods: list[Period], reversed_at: datetime) -> bool:
    """It was booked for after this time, with nothing else paid for in between. A gift may have moved its date."""
    if not (follows := mandate.follows_time_until) or mandate.created_at > reversed_at + clock.DAY:
        return False
    starts_at, ends_at = min(period.starts_at for period in taken), max(period.full_ends_at for period in taken)
    between = (period for period in periods if period.is_paid and ends_at < period.ends_at <= follows)
    return follows > max(starts_at, reversed_at) and all(period.is_empty for period in between)


def end_upgrades_over_reversed_time(customer: Customer) -> None:
    """An upgrade over a period that was wholly taken back has nothing left to improve."""
    periods = {period.id: period for period in periods_of(customer.id)}
    for upgrade in periods.values():
        base = next((each for each in bases_of(upgrade, periods) if each.sale and each.sale.is_fully_reversed), None)
        if not (base and base.sale and upgrade.sale) or upgrade.sale.is_fully_reversed:
            continue
        if upgrade.full_ends_at <= fully_returned_at(session.get_one(Payment, base.sale.payment_id)):
            continue
        detail = "The period under an upgrade was refunded, so the upgrade has ended, but it is still paid for."
        is_new = reviews.open_review(
            ReviewKind.UPGRADE_UNDONE, upgrade.sale.id, detail, customer.id, upgrade.sale.payment_id
        )
        if is_new and upgrade.subscription_id:
            mandates.request_stop(customer, session.get_one(Subscription, upgrade.subscription_id), StopCause.REFUND)
