"""Correcting an invoice in the console."""

from flask import abort, render_template, request

from billing_site.billing import corrections
from billing_site.core import places
from billing_site.invoicing.wording import word
from billing_site.models import Customer, Document, session
from billing_site.web.admin.acting import action, chosen, typed
from billing_site.web.admin.guard import blueprint


@blueprint.get("/documents/<document_id>/correct")
def correction_page(document_id: str) -> str:
    invoice = session.get(Document, document_id) or abort(404)
    return render_template(
        "admin/correct_invoice.html",
        invoice=invoice,
        billed_to=word(invoice).buyer,
        present=corrections.present_details(session.get_one(Customer, invoice.customer_id), invoice),
        was_paid_from_abroad=corrections.was_paid_from_abroad(invoice),
        countries=places.countries(),
        states=sorted(places.STATES.items(), key=lambda pair: pair[1]),
    )


@action
def correct_invoice() -> str:
    changes = {name: request.form[name] for name in corrections.BUYER_FIELDS if name in request.form}
    paid_from_abroad = {"abroad": True, "india": False}.get(typed("paid_from"))
    reason = typed("printed_reason") or typed("reason")
    invoice = chosen(Document, typed("document_id"))
    return corrections.describe(corrections.correct_invoice(invoice, reason, changes, paid_from_abroad))
