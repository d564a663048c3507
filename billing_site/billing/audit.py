"""Checks the six promises on live data. Each query is one statement, so it sees one consistent moment."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import Exists, exists, func, or_, select
from sqlalchemy.orm import selectinload

from billing_site.billing.access.allowance_months import build_allowance_months
from billing_site.billing.access.instalment_dates import dates_of, waiting_instalments
from billing_site.billing.access.timeline import build_timeline, span_now
from billing_site.billing.credits import checks as credit_checks
from billing_site.billing.ingestion.restores import repeated_numbers
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import periods_of
from billing_site.billing.settlement import reversals
from billing_site.billing.transfers.checks import correction_checks, transfer_checks
from billing_site.billing.usage.checks import miscounted_customers, unseen_holds
from billing_site.billing.usage.windows import window_now
from billing_site.invoicing.documents import digest_of, is_taxed_right
from billing_site.invoicing.images import id_of
from billing_site.models import (
    CreditLot,
    Customer,
    Dispute,
    Document,
    DocumentCounter,
    DocumentImage,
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
    locked,
    session,
)
from billing_site.models.database import stream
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
from billing_site.models.returned_money import amount_reversed, fully_reversed_at

MOST_ROWS_NAMED = 100
CUSTOMERS_AT_ONCE = 200


class Violation(NamedTuple):
    """A row that breaks one of the promises."""

    promise: int
    row: str
    problem: str

    def __str__(self) -> str:
        return f"Promise {self.promise}: {self.row} {self.problem}"


def audit() -> Iterator[Violation]:
    """Yield the violations in the database. Each query names at most `MOST_ROWS_NAMED` rows."""
    session.expire_all()
    checks = (_grants(), transfer_checks(), _ledger(), _timed_credits(), _documents(), correction_checks(), _mandates())
    for promise, noun, problem, query in itertools.chain(*checks, _imports()):
        for row in session.scalars(query.limit(MOST_ROWS_NAMED)).all():
            yield Violation(promise, f"{noun} {row}", problem)
    for document in stream(select(Document), Document.id):
        if digest_of(document) != document.digest:
            yield Violation(3, f"document {document.number}", "has changed since it was issued")
        if not is_taxed_right(document):
            yield Violation(4, f"document {document.number}", "does not have the tax that its rate gives")
    for image in stream(select(DocumentImage), DocumentImage.id):
        if id_of(image.png_base64) != image.id:
            yield Violation(3, f"image {image.id}", "has changed since documents were issued with it")
    for numbers in repeated_numbers():
        yield Violation(4, f"number {numbers}", "was issued again after a backup was restored")
    for customer_id in itertools.islice(miscounted_customers(), MOST_ROWS_NAMED):
        yield Violation(3, f"customer {customer_id}", "has a count of use that is not the sum of its days")
    yield from _derived_state()


class _Check(NamedTuple):
    """A query for the rows that break a promise, and the words that report each of them."""

    promise: int
    noun: str
    problem: str
    query: Any


def _has_review(kind: ReviewKind, cause: Any) -> Exists:
    return exists().where(Review.key == f"{kind}:" + cause)


def _grants() -> Iterator[_Check]:
    """Yield the checks that every payment granted exactly once, and that nothing was granted unpaid."""
    has_sale = exists().where(Sale.payment_id == Payment.id)
    has_review = _has_review(ReviewKind.UNFULFILLED, Payment.id)
    will_be_fetched = exists().where(
        Subscription.id == Payment.subscription_id, Subscription.next_check_at.is_not(None)
    )
    captured = or_(Payment.was_captured, Payment.status == PaymentStatus.CAPTURED)
    yield _Check(
        1,
        "payment",
        "is captured, but neither fulfilled nor in review",
        select(Payment.id).where(captured, ~has_sale, ~has_review, ~(Payment.awaits_period & will_be_fetched)),
    )
    unsold = select(Order.id).where(Order.status == OrderStatus.COMPLETED, ~exists().where(Sale.id == Order.id))
    yield _Check(1, "order", "is completed without a sale", unsold)
    granted = (
        select(LedgerEntry.sale_id, func.sum(LedgerEntry.amount).label("credits"))
        .where(LedgerEntry.kind == LedgerKind.PURCHASE)
        .group_by(LedgerEntry.sale_id)
        .subquery()
    )
    still_to_come_or_cancelled = Instalment.credits - func.coalesce(Instalment.granted, 0)
    withheld = select(func.coalesce(func.sum(still_to_come_or_cancelled), 0)).where(Instalment.sale_id == Sale.id)
    miscounted = select(Sale.id).outerjoin(granted, granted.c.sale_id == Sale.id)
    yield _Check(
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
    yield _Check(1, "instalment", "would not be granted on time", waiting.where(is_unseen))
    after_its_time = waiting.join(Period, Period.id == Instalment.period_id).where(Instalment.due_at >= Period.ends_at)
    yield _Check(2, "instalment", "is due after its paid time has ended", after_its_time)
    periods = select(func.count()).where(Period.sale_id == Sale.id).scalar_subquery()
    has_wrong_periods = or_(
        Sale.kind.in_((SaleKind.PASS, SaleKind.CYCLE)) & (periods != 1),
        (Sale.kind == SaleKind.UPGRADE) & (periods == 0),
    )
    yield _Check(1, "sale", "did not grant its time exactly once", select(Sale.id).where(has_wrong_periods))
    is_paid = exists().where(Payment.id == Sale.payment_id, Payment.was_captured, Payment.amount == Sale.amount)
    yield _Check(2, "sale", "has no captured payment for its amount", select(Sale.id).where(Sale.amount > 0, ~is_paid))
    unpaid_time = select(Period.id).where(
        Period.kind.not_in((PeriodKind.TRIAL, PeriodKind.GIFT)), ~exists().where(Sale.id == Period.sale_id)
    )
    yield _Check(2, "period", "was granted without a sale", unpaid_time.where(~Period.is_imported))
    unpaid = select(LedgerEntry.id).where(
        LedgerEntry.kind == LedgerKind.PURCHASE, ~exists().where(Sale.id == LedgerEntry.sale_id)
    )
    yield _Check(2, "ledger entry", "was granted without a sale", unpaid)


def _ledger() -> Iterator[_Check]:
    """Yield the checks that balances agree with the ledger."""
    total = select(func.coalesce(func.sum(LedgerEntry.amount), 0)).where(LedgerEntry.customer_id == Customer.id)
    yield _Check(
        3,
        "customer",
        "has a balance that is not the sum of the ledger",
        select(Customer.id).where(Customer.balance != total.scalar_subquery()),
    )
    so_far = func.sum(LedgerEntry.amount).over(partition_by=LedgerEntry.customer_id, order_by=LedgerEntry.id)
    running = select(LedgerEntry.id, (so_far - LedgerEntry.balance_after).label("error")).subquery()
    yield _Check(
        3,
        "ledger entry",
        "does not follow from the entries before it",
        select(running.c.id).where(running.c.error != 0),
    )
    expiring = select(func.sum(CreditLot.remaining)).where(CreditLot.customer_id == Customer.id).scalar_subquery()
    yield _Check(
        3,
        "customer",
        "has more expiring credits than credits",
        select(Customer.id).where(expiring > 0, expiring > Customer.balance),
    )


def _timed_credits() -> Iterator[_Check]:
    """Yield the checks on credits that come with a trial or a month, and on whatever expires."""
    yield _Check(1, "customer", "was given trial credits twice", credit_checks.given_trial_credits_twice())
    untried = credit_checks.given_trial_credits_without_trial()
    yield _Check(2, "customer", "was given trial credits without a trial", untried)
    unseen = credit_checks.customers_with_unseen_expiry()
    yield _Check(3, "customer", "has credits that would not expire on time", unseen)
    yield _Check(3, "hold", "would not lapse on time", unseen_holds())
    misshared = credit_checks.sales_with_misshared_reversals()
    yield _Check(5, "sale", "has instalments that do not share its reversed credits", misshared)


def _documents() -> Iterator[_Check]:
    """Yield the checks that sales and reversals have their documents or reviews, and that documents add up."""
    invoiced = exists().where(Document.cause_id == Sale.payment_id, Document.total == Sale.amount)
    yield _Check(
        4,
        "payment",
        "is fulfilled with no invoice for its amount",
        select(Sale.payment_id).where(Sale.payment_id.is_not(None), ~invoiced),
    )
    has_credit_note = exists().where(Document.cause_id == Refund.id, Document.total == Refund.amount)
    of_a_sale = select(Refund.id).join(Sale, Sale.payment_id == Refund.payment_id)
    yield _Check(
        4,
        "refund",
        "is processed with no credit note for its amount",
        of_a_sale.where(Refund.status == RefundStatus.PROCESSED, ~has_credit_note),
    )
    yield _Check(
        4,
        "refund",
        "failed and is not in review",
        of_a_sale.where(Refund.status == RefundStatus.FAILED, ~_has_review(ReviewKind.REFUND_FAILED, Refund.id)),
    )
    lost = select(Dispute.id).join(Sale, Sale.payment_id == Dispute.payment_id).where(Dispute.amount_lost > 0)
    yield _Check(
        4,
        "dispute",
        "is lost and not in review",
        lost.where(~_has_review(ReviewKind.DISPUTE_LOST, Dispute.id)),
    )
    issued = select(func.count()).where(Document.series == DocumentCounter.series).scalar_subquery()
    highest = select(func.max(Document.serial)).where(Document.series == DocumentCounter.series).scalar_subquery()
    gaps = or_(issued != DocumentCounter.last_serial, highest != DocumentCounter.last_serial)
    yield _Check(4, "series", "has a gap in its numbers", select(DocumentCounter.series).where(gaps))
    uneven = or_(
        Document.total != Document.taxable + Document.cgst + Document.sgst + Document.igst,
        Document.inr_total != Document.inr_taxable + Document.inr_cgst + Document.inr_sgst + Document.inr_igst,
        Document.cgst != Document.sgst,
    )
    yield _Check(4, "document", "has parts that do not add up", select(Document.number).where(uneven))
    refunded_payments = (
        of_a_sale.with_only_columns(Refund.payment_id)
        .where(Refund.status == RefundStatus.PROCESSED)
        .group_by(Refund.payment_id)
    )
    yield _Check(
        4,
        "payment",
        "has credit notes for more than its invoice",
        refunded_payments.having(func.sum(Refund.amount) > func.max(Sale.amount)),
    )


def _imports() -> Iterator[_Check]:
    """Yield the checks that imports gave each thing once, and that the old system's payments are not in our books."""
    is_opening = LedgerEntry.customer_id == Customer.id, LedgerEntry.kind == LedgerKind.OPENING
    credits = select(func.coalesce(func.sum(LedgerEntry.amount), 0)).where(*is_opening).scalar_subquery()
    periods = select(func.count()).where(Period.customer_id == Customer.id, Period.is_imported).scalar_subquery()
    for name, stored, what in (("credits", credits, "an opening balance"), ("periods", periods, "imported time")):
        given = func.coalesce(Customer.opening[name].as_integer(), 0)
        yield _Check(2, "customer", f"has {what} that no import gave", select(Customer.id).where(stored != given))
    sold = select(Sale.payment_id).join(EarlierPayment, EarlierPayment.invoice_id == Sale.id)
    yield _Check(1, "payment", "was the old system's, and was fulfilled again", sold)
    is_imported = exists().where(Period.id == Instalment.period_id, Period.is_imported)
    unsold = select(Instalment.id).where(Instalment.sale_id.is_(None), ~is_imported)
    yield _Check(2, "instalment", "was granted without a sale", unsold)


def _mandates() -> Iterator[_Check]:
    """Yield the checks that no customer has two mandates, and that every requested stop is queued."""
    is_open = Subscription.status.not_in(ENDED)
    may_charge = or_(Subscription.registered_at.is_not(None), Subscription.status != SubscriptionStatus.CREATED)
    wanted = select(Subscription.customer_id).where(is_open, may_charge, Subscription.stop_requested_at.is_(None))
    yield _Check(
        6,
        "customer",
        "has two mandates that can charge",
        wanted.group_by(Subscription.customer_id).having(func.count() > 1),
    )
    is_queued = exists().where(Job.key == "stop:" + Subscription.id)
    yield _Check(
        6,
        "subscription",
        "is to be cancelled, but nothing is queued",
        select(Subscription.id).where(is_open, Subscription.stop_requested_at.is_not(None), ~is_queued),
    )


def _derived_state() -> Iterator[Violation]:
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
