"""The list of payments."""

from sqlalchemy import case, exists, func, select, true

from billing_site.billing.reports.lists.listing import Listing, Status, time_cell
from billing_site.core.money import plain_decimal
from billing_site.invoicing.spreadsheet import text_cell
from billing_site.models import Customer, Dispute, Payment
from billing_site.models.enums import PaymentStatus

_was_refunded = Payment.was_captured & (Payment.amount_refunded > 0)
_was_not_captured = ~Payment.was_captured

# As filters they overlap: a refunded payment had also succeeded.
STATUSES = {
    "succeeded": Status("Succeeded", "good", Payment.was_captured.expression),
    "refunded": Status("Refunded", "", _was_refunded),
    "disputed": Status("Disputed", "bad", Payment.id.in_(select(Dispute.payment_id))),
    "failed": Status("Failed", "bad", _was_not_captured & (Payment.status == PaymentStatus.FAILED)),
    "pending": Status(
        "Pending", "warn", _was_not_captured & Payment.status.in_((PaymentStatus.CREATED, PaymentStatus.AUTHORIZED))
    ),
    # Such as the few rupees with which a bank approves a mandate.
    "released": Status("Released", "", _was_not_captured & (Payment.status == PaymentStatus.REFUNDED)),
}
_status = case(
    (exists().where(Dispute.payment_id == Payment.id), "disputed"),
    *((STATUSES[name].condition, name) for name in ("refunded", "succeeded", "failed", "released")),
    else_="pending",
)


def _name_sums(received: int, refunded: int) -> dict[str, int]:
    return {"Received": received, "Refunded": refunded, "After refunds": received - refunded}


def _cells(payment: Payment, customer: Customer, status: str) -> list[str]:
    who = (customer.label, customer.email, customer.external_id)
    received = payment.amount if payment.was_captured else 0
    refunded = payment.amount_refunded if payment.was_captured else 0
    return [
        text_cell(payment.id),
        time_cell(payment.created_at),
        *map(text_cell, (status, *who, payment.description, payment.method, payment.currency)),
        *map(plain_decimal, (payment.amount, received, refunded)),
        "" if payment.fee is None else plain_decimal(payment.fee),
        text_cell(payment.failure_reason),
    ]


PAYMENTS = Listing(
    model=Payment,
    order=(Payment.created_at, Payment.sequence, Payment.id),
    statuses=STATUSES,
    usually=true(),
    product=Payment.product,
    rows=select(Payment, Customer, _status).join(Customer, Customer.id == Payment.customer_id),
    sums=(
        func.sum(Payment.amount).filter(Payment.was_captured),
        func.sum(Payment.amount_refunded).filter(_was_refunded),
    ),
    name_sums=_name_sums,
    header=(
        "Payment id", "Date (IST)", "Status", "Customer", "Email", "App id", "Description", "Method", "Currency",
        "Amount", "Received", "Refunded", "Razorpay fee (INR)", "Failure",
    ),
    cells=_cells,
)  # fmt: skip
