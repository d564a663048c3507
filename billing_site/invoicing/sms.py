"""Asks the seller's app to send a buyer an SMS about a document.

The site sends no SMS itself, and Razorpay's SMS carries its own payment link, not our tax invoice.
"""

from billing_site.core.errors import InvalidState
from billing_site.core.money import format_money
from billing_site.models import Document, locked
from billing_site.outbox.notices import announce
from billing_site.outbox.webhooks import active_endpoints


def resend_by_sms(document: Document) -> None:
    """Queue `notice.created` with the medium `sms`, or raise if it could reach nobody."""
    with locked(document.customer_id) as customer:
        if not customer.phone:
            raise InvalidState("This account has no phone number. Add one to its billing details, or use email.")
        if not active_endpoints():
            raise InvalidState(
                "No SMS was sent. The seller's app sends them, and has no webhook endpoint for `notice.created` yet. "
                "Use email, or download the PDF."
            )
        title = f"Your {document.kind.replace('_', ' ')} {document.number}"
        body = f"It is for {document.description}, {format_money(document.total, document.currency)}."
        announce(customer, "invoice_copy", title, body, f"/account/invoices/{document.id}", "sms", document.id)
