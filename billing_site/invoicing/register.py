"""The register: every document with its stored amounts, Razorpay ids and fees."""

import csv
import io
from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import exists, func, select
from sqlalchemy.orm import aliased

from billing_site.core.money import plain_decimal
from billing_site.invoicing.documents import parts_of, rupee_parts_of
from billing_site.invoicing.spreadsheet import day_cell, documents_between, signed, signed_rupee_parts, text_cell
from billing_site.invoicing.tax import Treatment
from billing_site.models import Correction, Dispute, Document, Order, Payment, Refund, Subscription
from billing_site.models.enums import DocumentKind, RefundStatus

HEADER = (
    "Number,Kind,Date,Original invoice,Buyer,GSTIN,Country,Place of supply,Treatment,Description,SAC,Rate,Currency,"
    "Total,Taxable,CGST,SGST/UTGST,IGST,INR total,INR taxable,INR CGST,INR SGST/UTGST,INR IGST,"
    "Payment id,Order id,Subscription id,Razorpay invoice id,Refund id,Razorpay fee (INR),GST in fee (INR),Attention,"
    "Signed total,Signed taxable,Signed CGST,Signed SGST/UTGST,Signed IGST,"
    "Signed INR total,Signed INR taxable,Signed INR CGST,Signed INR SGST/UTGST,Signed INR IGST,Corrects invoice"
).split(",")


def attention(document: Document, refund_status: str | None, dispute_lost: bool) -> list[str]:
    """Return the points about this document that the accountant must decide."""
    points = {
        "refund failed after this note was issued": refund_status == RefundStatus.FAILED,
        "dispute lost": dispute_lost and document.kind == DocumentKind.INVOICE,
        "commercial note, not in GSTR-1": document.is_commercial,
        "buyer abroad but paid from India, so not an export": document.treatment == Treatment.ABROAD_PAID_FROM_INDIA,
        "Razorpay gave no rupee value": document.total > 0 and document.inr_total == 0,
    }
    return [point for point, applies in points.items() if applies]


def register_lines(start: datetime | None = None, end: datetime | None = None) -> Iterator[str]:
    """Yield the register as lines of CSV, for the documents issued between two moments or for all."""
    lost = exists().where(Dispute.payment_id == Payment.id, Dispute.amount_lost > 0)
    old = aliased(Document)
    old_number = select(old.number).join(Correction, Correction.old_invoice_id == old.id)
    corrects = func.coalesce(
        old_number.where(Correction.credit_note_id == Document.id).scalar_subquery(),
        old_number.where(Correction.new_invoice_id == Document.id).scalar_subquery(),
    )
    query = (
        select(Document, Payment, Order.razorpay_id, Subscription.razorpay_id, Refund.id, Refund.status, lost, corrects)
        .join(Payment, Payment.id == Document.payment_id)
        .outerjoin(Order, Order.id == Payment.order_id)
        .outerjoin(Subscription, Subscription.id == Payment.subscription_id)
        .outerjoin(Refund, Refund.id == Document.cause_id)
    )
    # Without the byte-order mark, Excel garbles names in Indian scripts.
    yield "\ufeff" + _line(HEADER)
    for row in documents_between(start, end, query):
        document, payment, order_id, subscription_id, refund_id, refund_status, is_lost, corrected = row
        # A corrected invoice has the same payment, whose fee must be counted once.
        has_fee = document.cause_id == payment.id
        buyer = document.buyer
        described = (
            document.number,
            document.kind,
            day_cell(document.issued_at),
            (document.original or {}).get("number"),
            buyer["name"],
            buyer["gstin"],
            buyer["country"],
            document.place_of_supply,
            document.treatment,
            document.description,
            document.sac,
            str(document.rate),
            document.currency,
        )
        ids = (payment.id, order_id, subscription_id, payment.invoice_id, refund_id)
        yield _line(
            [
                *map(text_cell, described),
                *map(plain_decimal, (*parts_of(document), *rupee_parts_of(document))),
                *map(text_cell, ids),
                *(plain_decimal(fee) if has_fee and fee is not None else "" for fee in (payment.fee, payment.fee_tax)),
                "; ".join(attention(document, refund_status, is_lost)),
                *map(plain_decimal, (*signed(document, parts_of(document)), *signed_rupee_parts(document))),
                text_cell(corrected),
            ]
        )


def _line(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue()
