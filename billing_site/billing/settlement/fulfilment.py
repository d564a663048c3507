"""Delivers what was bought: credits, time, the invoice, a notice and an outbound event."""

from datetime import timedelta
from typing import Any

from billing_site.accounts.details import frozen_details, missing_details
from billing_site.billing import fixed_terms, mandates
from billing_site.billing.catalog import catalog
from billing_site.billing.credits import ledger
from billing_site.billing.guests import make_account
from billing_site.billing.line_items import LineItem, from_until
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.grant_periods import grant_periods
from billing_site.billing.settlement.invoice_particulars import particulars_for
from billing_site.core import clock
from billing_site.core.money import counted, format_money
from billing_site.invoicing.documents import issue_invoice
from billing_site.invoicing.particulars import Particulars
from billing_site.invoicing.tax import Treatment
from billing_site.models import Customer, Document, Order, Payment, Purchase, Sale, Subscription, session
from billing_site.models.enums import LedgerKind, NoticeType, OrderStatus, ReviewKind, SaleKind, StopCause
from billing_site.outbox.notices import notify
from billing_site.outbox.webhooks import emit


def fulfil(customer: Customer, purchase: Purchase, sale_id: str, line_item: LineItem, payment: Payment | None) -> None:
    """Record the sale of a line item, grant its credits and time, invoice it and notify the customer.

    `payment` is None only when a coupon left nothing to pay.
    """
    make_account(customer)
    kind, title = _notice_type_and_title(purchase, sale_id, line_item)
    sale = Sale(
        id=sale_id,
        customer_id=customer.id,
        subscription_id=purchase.id if isinstance(purchase, Subscription) else None,
        kind=line_item.kind,
        item_id=line_item.item_id,
        amount=payment.amount if payment else 0,
        currency=payment.currency if payment else line_item.currency,
        credits=line_item.credits,
        amount_reversed=0,
        credits_reversed=0,
        created_at=clock.now(),
    )
    session.add(sale)
    if payment:
        payment.sale = sale
        payment.description = line_item.description
    sentences = []
    if payment:
        sentences.append(f"We received {format_money(sale.amount, sale.currency)} for {line_item.description}.")
    _grant_credits(customer, sale, line_item)
    replaced = _stop_replaced_mandate(customer, purchase, line_item, payment)
    added = grant_periods(customer, purchase, sale, line_item, payment) if line_item.plan else []
    if line_item.credits:
        sentences.append(_describe_credits(sale, line_item))
    if added:
        starts_at = min(period.starts_at for period in added)
        is_waiting = line_item.kind == SaleKind.UPGRADE and line_item.starts_at and starts_at > clock.now()
        if is_waiting:
            title = f"Your move to {catalog().plan_name(line_item.item_id)} is booked"
        days = from_until(starts_at if is_waiting else None, max(period.full_ends_at for period in added))
        sentences.append(f"You have {catalog().plan_name(line_item.item_id)} {days}.")
    if isinstance(purchase, Subscription) and (term := fixed_terms.in_words(purchase)):
        sentences.append(term)
    if replaced:
        sentences.append("Auto-renew is now off, as banks do not take this much automatically. We will remind you.")
    invoice = None
    if payment:
        invoice = _invoice(customer, purchase, sale, payment, particulars_for(purchase, line_item, payment, added))
    notify(customer, kind, sale_id, title, " ".join(sentences), invoice.id if invoice else None)
    if isinstance(purchase, Order) and purchase.twin_id and payment:
        _review_if_twin_was_paid(purchase, payment)
    if customer.deleted_at and payment:
        detail = f"{payment.id} paid for {line_item.description}, but the account has been deleted. Consider a refund."
        open_review(ReviewKind.PAID_AFTER_DELETION, payment.id, detail, customer.id, payment.id)


def _grant_credits(customer: Customer, sale: Sale, line_item: LineItem) -> None:
    """Add the credits that come with the payment.

    If they expire and come with time, scheduling that time puts off their expiry.
    """
    if not line_item.credits_at_once:
        return
    days = line_item.credits_expire_days
    expires_at = sale.created_at + timedelta(days=days) if days else None
    lasts_days = days if line_item.plan else None
    description = line_item.description
    ledger.add(
        customer, line_item.credits_at_once, LedgerKind.PURCHASE, description, expires_at, lasts_days, sale_id=sale.id
    )


def _describe_credits(sale: Sale, line_item: LineItem) -> str:
    if line_item.credits_come_monthly:
        return f"It brings {counted(line_item.credits_per_month, 'credit')} each month."
    if line_item.has_instalments:
        return f"It brings {counted(line_item.credits, 'credit')} as it begins."
    lot = ledger.lot_of(sale) if line_item.credits_expire_days else None
    expiry = f", to use by {clock.format_date(lot.expires_at)}" if lot else ""
    return f"We added {counted(line_item.credits, 'credit')}{expiry}."


def _stop_replaced_mandate(
    customer: Customer, purchase: Purchase, line_item: LineItem, payment: Payment | None
) -> bool:
    """Stop the mandate that a prepaid change of plan replaces, and return whether there was one.

    An upgrade that was paid after its time had ended brings nothing, so the mandate is then left to renew.
    """
    if not isinstance(purchase, Order) or not purchase.replaces_id:
        return False
    if payment and line_item.ends_at and payment.created_at >= line_item.ends_at:
        return False
    mandate = mandates.live_mandate(customer.id)
    # The one that the order names may itself have been replaced. One chosen after the payment stands.
    if mandate is None or (payment and mandate.id != purchase.replaces_id and mandate.created_at > payment.created_at):
        return False
    mandates.request_stop(customer, mandate, StopCause.PREPAID)
    return True


def _notice_type_and_title(purchase: Purchase, sale_id: str, line_item: LineItem) -> tuple[NoticeType, str]:
    name = catalog().plan_name(line_item.item_id)
    if line_item.kind == SaleKind.UPGRADE:
        return NoticeType.PLAN_CHANGED, f"You are now on {name}"
    if not isinstance(purchase, Subscription):
        return NoticeType.PURCHASE, f"Thank you for your purchase: {line_item.description}"
    is_first = not purchase.starts_at and not any(payment.sale for payment in purchase.payments)
    if is_first or sale_id == purchase.id:
        return NoticeType.SUBSCRIPTION_STARTED, f"Your {name} subscription has started"
    return NoticeType.RENEWAL, f"Your {name} subscription has renewed"


def _billing_details(customer: Customer, purchase: Purchase, sale: Sale) -> dict[str, Any]:
    """Return the buyer's details to put on the invoice.

    A renewal is billed to today's details, so that a new GSTIN or a move counts.
    """
    is_renewal = sale.id != purchase.id
    if is_renewal and not missing_details(customer, sale.amount, sale.currency):
        return frozen_details(customer)
    return purchase.buyer


def _invoice(
    customer: Customer, purchase: Purchase, sale: Sale, payment: Payment, particulars: Particulars
) -> Document:
    """Issue the invoice, open a review if its tax needs a person, and emit `payment.captured`."""
    invoice = issue_invoice(payment, _billing_details(customer, purchase, sale), particulars)
    if invoice.treatment == Treatment.ABROAD_PAID_FROM_INDIA:
        why = "the transfer was in rupees" if payment.is_by_bank else "Razorpay does not mark the payment international"
        detail = f"{invoice.number} is to an address abroad, but {why}."
        open_review(ReviewKind.NOT_AN_EXPORT, payment.id, f"{detail} It carries IGST.", customer.id, payment.id)
    if not payment.inr_amount:
        detail = f"Razorpay gave no rupee value for {invoice.number}. The accountant must add it to the return."
        open_review(ReviewKind.NO_RUPEE_VALUE, payment.id, detail, customer.id, payment.id)
    emit(
        customer,
        "payment.captured",
        payment_id=payment.id,
        amount=payment.amount,
        currency=payment.currency,
        description=payment.description,
        invoice_number=invoice.number,
    )
    return invoice


def _review_if_twin_was_paid(order: Order, payment: Payment) -> None:
    """Open a review if the order's twin, another open checkout for the same item, was paid too."""
    if session.get_one(Order, order.twin_id).status == OrderStatus.COMPLETED:
        detail = f"Two checkouts for {order.description} were open together, and both were paid and fulfilled."
        open_review(ReviewKind.DOUBLE_PURCHASE, payment.id, detail, order.customer_id, payment.id)
