"""The promises that one SQL query each can check."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import Exists, exists, func, or_, select

from billing_site.billing.credits import checks as credit_checks
from billing_site.billing.transfers.checks import correction_checks, transfer_checks
from billing_site.billing.usage.checks import unseen_holds
from billing_site.models import (
    CreditLot,
    Customer,
    Dispute,
    Document,
    DocumentCounter,
    EarlierPayment,
    Instalment,
    Job,
    LedgerEntry,
    Order,
    Payment,
    Period,
    Refund,
    Review,
    Sale,
    Subscription,
)
from billing_site.models.enums import (
    LedgerKind,
    OrderStatus,
    PaymentStatus,
    PeriodKind,
    RefundStatus,
    ReviewKind,
    SaleKind,
    SubscriptionStatus,
)
from billing_site.models.purchases import ENDED


class Check(NamedTuple):
    """A query for the rows that break a promise, and the words that report each of them."""

    promise: int
    noun: str
    problem: str
    query: Any


def checks() -> Iterator[tuple[int, str, str, Any]]:
    """Yield every query. Each is one statement, so it sees one consistent moment."""
    yield from _grants()
    yield from transfer_checks()
    yield from _ledger()
    yield from _timed_credits()
    yield from _documents()
    yield from correction_checks()
    yield from _mandates()
    yield from _imports()


def _has_review(kind: ReviewKind, cause: Any) -> Exists:
    return exists().where(Review.key == f"{kind}:" + cause)


def _grants() -> Iterator[Check]:
    """Yield the checks that every payment granted exactly once, and that nothing was granted unpaid."""
    has_sale = exists().where(Sale.payment_id == Payment.id)
    has_review = _has_review(ReviewKind.UNFULFILLED, Payment.id)
    will_be_fetched = exists().where(
        Subscription.id == Payment.subscription_id, Subscription.next_check_at.is_not(None)
    )
    captured = or_(Payment.was_captured, Payment.status == PaymentStatus.CAPTURED)
    yield Check(
        1,
        "payment",
        "is captured, but neither fulfilled nor in review",
        select(Payment.id).where(captured, ~has_sale, ~has_review, ~(Payment.awaits_period & will_be_fetched)),
    )
    unsold = select(Order.id).where(Order.status == OrderStatus.COMPLETED, ~exists().where(Sale.id == Order.id))
    yield Check(1, "order", "is completed without a sale", unsold)
    granted = (
        select(LedgerEntry.sale_id, func.sum(LedgerEntry.amount).label("credits"))
        .where(LedgerEntry.kind == LedgerKind.PURCHASE)
        .group_by(LedgerEntry.sale_id)
        .subquery()
    )
    still_to_come_or_cancelled = Instalment.credits - func.coalesce(Instalment.granted, 0)
    withheld = select(func.coalesce(func.sum(still_to_come_or_cancelled), 0)).where(Instalment.sale_id == Sale.id)
    miscounted = select(Sale.id).outerjoin(granted, granted.c.sale_id == Sale.id)
    yield Check(
        1,
        "sale",
        "did not grant its credits exactly once",
        miscounted.where(func.coalesce(granted.c.credits, 0) + withheld.scalar_subquery() != Sale.credits),
    )
    is_unseen = or_(Customer.credits_change_at.is_(None), Customer.credits_change_at > Instalment.due_at)
    waiting = (
        select(Instalment.id)
        .join(Customer, Customer.id == Instalment.customer_id)
        .where(Instalment.due_at.is_not(None))
    )
    yield Check(1, "instalment", "would not be granted on time", waiting.where(is_unseen))
    after_its_time = waiting.join(Period, Period.id == Instalment.period_id).where(Instalment.due_at >= Period.ends_at)
    yield Check(2, "instalment", "is due after its paid time has ended", after_its_time)
    periods = select(func.count()).where(Period.sale_id == Sale.id).scalar_subquery()
    has_wrong_periods = or_(
        Sale.kind.in_((SaleKind.PASS, SaleKind.CYCLE)) & (periods != 1),
        (Sale.kind == SaleKind.UPGRADE) & (periods == 0),
    )
    yield Check(1, "sale", "did not grant its time exactly once", select(Sale.id).where(has_wrong_periods))
    is_paid = exists().where(Payment.id == Sale.payment_id, Payment.was_captured, Payment.amount == Sale.amount)
    yield Check(2, "sale", "has no captured payment for its amount", select(Sale.id).where(Sale.amount > 0, ~is_paid))
    unpaid_time = select(Period.id).where(
        Period.kind.not_in((PeriodKind.TRIAL, PeriodKind.GIFT)), ~exists().where(Sale.id == Period.sale_id)
    )
    yield Check(2, "period", "was granted without a sale", unpaid_time.where(~Period.is_imported))
    unpaid = select(LedgerEntry.id).where(
        LedgerEntry.kind == LedgerKind.PURCHASE, ~exists().where(Sale.id == LedgerEntry.sale_id)
    )
    yield Check(2, "ledger entry", "was granted without a sale", unpaid)


def _ledger() -> Iterator[Check]:
    """Yield the checks that balances agree with the ledger."""
    total = select(func.coalesce(func.sum(LedgerEntry.amount), 0)).where(LedgerEntry.customer_id == Customer.id)
    yield Check(
        3,
        "customer",
        "has a balance that is not the sum of the ledger",
        select(Customer.id).where(Customer.balance != total.scalar_subquery()),
    )
    so_far = func.sum(LedgerEntry.amount).over(partition_by=LedgerEntry.customer_id, order_by=LedgerEntry.id)
    running = select(LedgerEntry.id, (so_far - LedgerEntry.balance_after).label("error")).subquery()
    yield Check(
        3,
        "ledger entry",
        "does not follow from the entries before it",
        select(running.c.id).where(running.c.error != 0),
    )
    expiring = select(func.sum(CreditLot.remaining)).where(CreditLot.customer_id == Customer.id).scalar_subquery()
    yield Check(
        3,
        "customer",
        "has more expiring credits than credits",
        select(Customer.id).where(expiring > 0, expiring > Customer.balance),
    )


def _timed_credits() -> Iterator[Check]:
    """Yield the checks on credits that come with a trial or a month, and on whatever expires."""
    yield Check(1, "customer", "was given trial credits twice", credit_checks.given_trial_credits_twice())
    untried = credit_checks.given_trial_credits_without_trial()
    yield Check(2, "customer", "was given trial credits without a trial", untried)
    unseen = credit_checks.customers_with_unseen_expiry()
    yield Check(3, "customer", "has credits that would not expire on time", unseen)
    yield Check(3, "hold", "would not lapse on time", unseen_holds())
    misshared = credit_checks.sales_with_misshared_reversals()
    yield Check(5, "sale", "has instalments that do not share its reversed credits", misshared)


def _documents() -> Iterator[Check]:
    """Yield the checks that sales and reversals have their documents or reviews, and that documents add up."""
    invoiced = exists().where(Document.cause_id == Sale.payment_id, Document.total == Sale.amount)
    yield Check(
        4,
        "payment",
        "is fulfilled with no invoice for its amount",
        select(Sale.payment_id).where(Sale.payment_id.is_not(None), ~invoiced),
    )
    has_credit_note = exists().where(Document.cause_id == Refund.id, Document.total == Refund.amount)
    of_a_sale = select(Refund.id).join(Sale, Sale.payment_id == Refund.payment_id)
    yield Check(
        4,
        "refund",
        "is processed with no credit note for its amount",
        of_a_sale.where(Refund.status == RefundStatus.PROCESSED, ~has_credit_note),
    )
    yield Check(
        4,
        "refund",
        "failed and is not in review",
        of_a_sale.where(Refund.status == RefundStatus.FAILED, ~_has_review(ReviewKind.REFUND_FAILED, Refund.id)),
    )
    lost = select(Dispute.id).join(Sale, Sale.payment_id == Dispute.payment_id).where(Dispute.amount_lost > 0)
    yield Check(
        4,
        "dispute",
        "is lost and not in review",
        lost.where(~_has_review(ReviewKind.DISPUTE_LOST, Dispute.id)),
    )
    issued = select(func.count()).where(Document.series == DocumentCounter.series).scalar_subquery()
    highest = select(func.max(Document.serial)).where(Document.series == DocumentCounter.series).scalar_subquery()
    gaps = or_(issued != DocumentCounter.last_serial, highest != DocumentCounter.last_serial)
    yield Check(4, "series", "has a gap in its numbers", select(DocumentCounter.series).where(gaps))
    uneven = or_(
        Document.total != Document.taxable + Document.cgst + Document.sgst + Document.igst,
        Document.inr_total != Document.inr_taxable + Document.inr_cgst + Document.inr_sgst + Document.inr_igst,
        Document.cgst != Document.sgst,
    )
    yield Check(4, "document", "has parts that do not add up", select(Document.number).where(uneven))
    refunded_payments = (
        of_a_sale.with_only_columns(Refund.payment_id)
        .where(Refund.status == RefundStatus.PROCESSED)
        .group_by(Refund.payment_id)
    )
    yield Check(
        4,
        "payment",
        "has credit notes for more than its invoice",
        refunded_payments.having(func.sum(Refund.amount) > func.max(Sale.amount)),
    )


def _imports() -> Iterator[Check]:
    """Yield the checks that imports gave each thing once, and that the old system's payments are not in our books."""
    is_opening = LedgerEntry.customer_id == Customer.id, LedgerEntry.kind == LedgerKind.OPENING
    credits = select(func.coalesce(func.sum(LedgerEntry.amount), 0)).where(*is_opening).scalar_subquery()
    periods = select(func.count()).where(Period.customer_id == Customer.id, Period.is_imported).scalar_subquery()
    for name, stored, what in (("credits", credits, "an opening balance"), ("periods", periods, "imported time")):
        given = func.coalesce(Customer.opening[name].as_integer(), 0)
        yield Check(2, "customer", f"has {what} that no import gave", select(Customer.id).where(stored != given))
    sold = select(Sale.payment_id).join(EarlierPayment, EarlierPayment.invoice_id == Sale.id)
    yield Check(1, "payment", "was the old system's, and was fulfilled again", sold)
    is_imported = exists().where(Period.id == Instalment.period_id, Period.is_imported)
    unsold = select(Instalment.id).where(Instalment.sale_id.is_(None), ~is_imported)
    yield Check(2, "instalment", "was granted without a sale", unsold)


def _mandates() -> Iterator[Check]:
    """Yield the checks that no customer has two mandates, and that every requested stop is queued."""
    is_open = Subscription.status.not_in(ENDED)
    may_charge = or_(Subscription.registered_at.is_not(None), Subscription.status != SubscriptionStatus.CREATED)
    wanted = select(Subscription.customer_id).where(is_open, may_charge, Subscription.stop_requested_at.is_(None))
    yield Check(
        6,
        "customer",
        "has two mandates that can charge",
        wanted.group_by(Subscription.customer_id).having(func.count() > 1),
    )
    is_queued = exists().where(Job.key == "stop:" + Subscription.id)
    yield Check(
        6,
        "subscription",
        "is to be cancelled, but nothing is queued",
        select(Subscription.id).where(is_open, Subscription.stop_requested_at.is_not(None), ~is_queued),
    )
