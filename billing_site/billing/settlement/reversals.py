"""What follows from refunds and disputes. It is worked out from their totals, so repeats and order do not matter."""

import itertools
from datetime import datetime

from billing_site.billing import reviews
from billing_site.billing.access import standing
from billing_site.billing.access.layout import HARMLESS_OVERLAP
from billing_site.billing.access.periods import overlap, periods_of
from billing_site.billing.credits import ledger
from billing_site.billing.subscriptions import mandates
from billing_site.core import clock
from billing_site.core.money import counted, format_money, share
from billing_site.invoicing.documents import invoice_of, issue_credit_note
from billing_site.models import Customer, Dispute, Notice, Payment, Period, Refund, Review, Sale, Subscription, session
from billing_site.models.returned_money import amount_returned, amount_reversed
from billing_site.outbox.notices import notify
from billing_site.outbox.webhooks import emit


def credits_reversed(sale: Sale, amount: int) -> int:
    return share(sale.credits, amount, sale.amount) if sale.amount else 0


def apply(customer: Customer, payment: Payment) -> None:
    sale, reversed_now = payment.sale, amount_reversed(payment)
    if sale and reversed_now != sale.amount_reversed:
        _take_back(customer, payment, sale, reversed_now)
    for refund in payment.refunds:
        if refund.status not in ("pending", refund.handled_status):
            (_refund_processed if refund.status == "processed" else _refund_failed)(customer, payment, refund)
            refund.handled_status = refund.status
    for dispute in payment.disputes:
        _review_dispute(payment, dispute)
    if (excess := amount_returned(payment) - payment.amount) > 0:
        detail = f"Refunds and lost disputes of {payment.id} come to {format_money(excess, payment.currency)} more than"
        reviews.open_review("returned_twice", payment.id, f"{detail} was paid. Tell Razorpay.", customer.id, payment.id)
    if payment.amount_refunded >= payment.amount:
        settled_by_refund = ("held", "double_purchase", "overlap", "charged_after_cancel", "paid_after_deletion")
        reviews.resolve(Review.payment_id == payment.id, Review.kind.in_(settled_by_refund))


def _take_back(customer: Customer, payment: Payment, sale: Sale, amount: int) -> None:
    is_giving_back = amount < sale.amount_reversed
    reason = "Refund failed" if is_giving_back else "Money returned"
    sale.amount_reversed = amount
    ledger.reverse(customer, sale, credits_reversed(sale, amount), f"{reason}: {payment.description}")
    if sale.kind == "pack":
        return
    if sale.is_fully_reversed:
        _stop_mandates(customer, payment, sale)
        end_upgrades_without_footing(customer)
    standing.refresh(customer)
    if is_giving_back:
        _review_days_sold_again(payment, sale)


def _review_days_sold_again(payment: Payment, sale: Sale) -> None:
    """The buyer may have paid afresh for the days that a failed refund has now given back."""
    cycles = [period for period in periods_of(payment.customer_id) if period.kind == "cycle"]
    for restored, other in itertools.permutations(cycles, 2):
        if restored.sale_id == sale.id and overlap(other, restored.starts_at, restored.ends_at) > HARMLESS_OVERLAP:
            detail = f"The refund of {payment.description} failed, and some of its days had been paid for again."
            reviews.open_review("overlap", f"restored:{sale.id}", detail, payment.customer_id, payment.id)


def _reversed_at(payment: Payment) -> datetime:
    """By Razorpay's clock, so that hearing of it late changes nothing."""
    refunded = [refund.created_at for refund in payment.refunds if refund.status == "processed"]
    return max(refunded + [dispute.created_at for dispute in payment.disputes if dispute.status == "lost"])


def _stop_mandates(customer: Customer, payment: Payment, sale: Sale) -> None:
    """Taking back time that has not yet run out stops its mandate, or the one that was to follow it."""
    periods, reversed_at = periods_of(customer.id), _reversed_at(payment)
    taken = [period for period in periods if period.sale_id == sale.id]
    if not any(period.full_ends_at > reversed_at for period in taken):
        return
    for subscription in mandates.open_subscriptions(customer.id):
        if subscription.id == sale.subscription_id or _was_to_follow(subscription, taken, periods, reversed_at):
            mandates.request_stop(customer, subscription, "refund")
    if sale.kind == "upgrade":
        detail = f"{payment.description} was refunded in full. The time under it is still paid for, and will not renew."
        reviews.open_review("upgrade_undone", f"refunded:{sale.id}", detail, customer.id, payment.id)


def _was_to_follow(mandate: Subscription, taken: list[Period], periods: list[Period], reversed_at: datetime) -> bool:
    """It was booked for after this time, with nothing else paid for in between. A gift may have moved its date."""
    if not (follows := mandate.follows_time_until) or mandate.created_at > reversed_at + clock.DAY:
        return False
    starts_at, ends_at = min(period.starts_at for period in taken), max(period.full_ends_at for period in taken)
    between = (period for period in periods if period.is_paid and ends_at < period.ends_at <= follows)
    return follows > max(starts_at, reversed_at) and all(period.is_empty for period in between)


def end_upgrades_without_footing(customer: Customer) -> None:
    """An upgrade over a period that was wholly taken back has nothing left to improve."""
    periods = {period.id: period for period in periods_of(customer.id)}
    for upgrade in periods.values():
        base = periods.get(upgrade.base_id or 0)
        while base and not (base.sale and base.sale.is_fully_reversed):
            base = periods.get(base.base_id or 0)
        if not (base and base.sale and upgrade.sale) or upgrade.sale.is_fully_reversed:
            continue
        if upgrade.full_ends_at <= _reversed_at(session.get_one(Payment, base.sale.payment_id)):
            continue
        detail = "The period under an upgrade was refunded, so the upgrade has ended, but it is still paid for."
        is_new = reviews.open_review("upgrade_undone", upgrade.sale.id, detail, customer.id, upgrade.sale.payment_id)
        if is_new and upgrade.subscription_id:
            mandates.request_stop(customer, session.get_one(Subscription, upgrade.subscription_id), "refund")


def _refund_processed(customer: Customer, payment: Payment, refund: Refund) -> None:
    invoice = invoice_of(payment.id)
    note = issue_credit_note(invoice, refund) if invoice else None
    if session.get(Notice, f"refund:{refund.id}"):
        return
    amount = format_money(refund.amount, payment.currency)
    body = f"We refunded {amount} for {payment.description}. It usually reaches you in 5 to 10 working days."
    if payment.sale and payment.sale.credits_reversed:
        body += f" Its share of the credits went back, so you now have {counted(customer.balance, 'credit')}."
    if payment.sale and payment.sale.kind != "pack":
        body += " Your time on the plan is shorter by the same share."
    notify(customer, "refund", refund.id, f"Your refund of {amount}", body, note.id if note else None)
    _emit_refund(customer, payment, refund)


def _refund_failed(customer: Customer, payment: Payment, refund: Refund) -> None:
    amount = format_money(refund.amount, payment.currency)
    detail = f"The refund of {amount} ({refund.id}) for {payment.description} failed. The buyer keeps the goods."
    if refund.handled_status == "processed":
        detail += " Its credit note was already issued: tell your accountant."
        body = f"Your bank did not accept the refund for {payment.description}, so what it took back is yours again."
        notify(customer, "refund_failed", refund.id, f"Your refund of {amount} did not go through", body)
    reviews.open_review("refund_failed", refund.id, detail, customer.id, payment.id)
    _emit_refund(customer, payment, refund)


def _emit_refund(customer: Customer, payment: Payment, refund: Refund) -> None:
    data = {"refund_id": refund.id, "payment_id": payment.id, "amount": refund.amount, "currency": payment.currency}
    emit(customer, f"refund.{refund.status}", **data)


def _review_dispute(payment: Payment, dispute: Dispute) -> None:
    about = f"{format_money(dispute.amount, payment.currency)} for {payment.description} ({dispute.id})"
    if dispute.status == "open":
        by = f" by {clock.format_time(dispute.respond_by)}" if dispute.respond_by else ""
        detail = f"The buyer's bank disputes {about}. Accept or contest it in Razorpay's Dashboard{by}."
        cause = f"{dispute.id}:{dispute.times_changed}"
        reviews.open_review("dispute_open", cause, detail, payment.customer_id, payment.id, dispute.respond_by)
        return
    reviews.resolve(Review.payment_id == payment.id, Review.key.startswith(f"dispute_open:{dispute.id}:"))
    if dispute.status == "lost":
        detail = f"The dispute over {about} was lost, and the goods were taken back. Tell your accountant."
        reviews.open_review("dispute_lost", dispute.id, detail, payment.customer_id, payment.id)
