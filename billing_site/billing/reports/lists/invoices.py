"""The list of invoices and credit notes."""

from sqlalchemy import case, func, select, true

from billing_site.billing.reports.lists.listing import Listing, Status, time_cell
from billing_site.core.money import plain_decimal
from billing_site.invoicing.documents import parts_of
from billing_site.invoicing.spreadsheet import text_cell
from billing_site.models import Correction, Customer, Document, Refund
from billing_site.models.enums import DocumentKind, RefundStatus

_is_invoice = Document.kind == DocumentKind.INVOICE
_is_note = Document.kind == DocumentKind.CREDIT_NOTE
_was_refunded = Document.payment_id.in_(select(Refund.payment_id).where(Refund.status == RefundStatus.PROCESSED))
_was_replaced = Document.id.in_(select(Correction.old_invoice_id))
_tax = Document.total - Document.taxable

# An invoice is issued only for money that has come, so none is ever open or overdue. As filters these
# overlap: a refunded invoice had also been paid.
STATUSES = {
    "paid": Status("Paid", "good", _is_invoice & ~_was_replaced),
    "refunded": Status("Refunded", "", _is_invoice & _was_refunded & ~_was_replaced),
    "replaced": Status("Replaced", "", _was_replaced),
    "credit_note": Status("Credit note", "warn", _is_note),
}
_status = case(*((STATUSES[name].condition, name) for name in ("credit_note", "replaced", "refunded")), else_="paid")


def _name_sums(everything: int, all_tax: int, credited: int, tax_credited: int) -> dict[str, int]:
    return {
        "Invoiced": everything - credited,
        "Credited": credited,
        "GST, after credit notes": all_tax - 2 * tax_credited,
    }


def _cells(document: Document, customer: Customer, status: str) -> list[str]:
    # A credit note is negative, so that a column's sum is what stands.
    sign = 1 if document.kind == DocumentKind.INVOICE else -1
    buyer = (document.buyer["name"], document.buyer["gstin"], customer.email, customer.external_id)
    return [
        text_cell(document.number),
        time_cell(document.issued_at),
        *map(text_cell, (status, *buyer, document.description, document.currency)),
        *(plain_decimal(sign * amount) for amount in parts_of(document)),
        *map(text_cell, (document.payment_id, (document.original or {}).get("number"))),
    ]


INVOICES = Listing(
    model=Document,
    order=(Document.issued_at, Document.id),
    statuses=STATUSES,
    usually=true(),
    product=Document.product,
    rows=select(Document, Customer, _status).join(Customer, Customer.id == Document.customer_id),
    sums=(
        func.sum(Document.total),
        func.sum(_tax),
        func.sum(Document.total).filter(_is_note),
        func.sum(_tax).filter(_is_note),
    ),
    name_sums=_name_sums,
    header=(
        "Number", "Date (IST)", "Status", "Billed to", "GSTIN", "Email", "App id", "Description", "Currency",
        "Total", "Taxable", "CGST", "SGST/UTGST", "IGST", "Payment id", "Against invoice",
    ),
    cells=_cells,
)  # fmt: skip
