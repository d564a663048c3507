"""What a company's finance team needs of the account pages: proformas, and a corrected invoice."""

from typing import Any

from flask import Blueprint, Response, flash, redirect, render_template, request
from flask_login import login_required

from billing_site.billing import corrections
from billing_site.billing.reports import history
from billing_site.billing.transfers import proformas
from billing_site.core.errors import InvalidState
from billing_site.invoicing.documents import invoice_of
from billing_site.invoicing.proforma_wording import word_proforma
from billing_site.invoicing.wording import file_name
from billing_site.web import rate_limits
from billing_site.web.downloads import pdf_download
from billing_site.web.pages.forms import details_form
from billing_site.web.paging import requested_page
from billing_site.web.visitors import country_to_show, login_or_guest_required, me

blueprint = Blueprint("companies", __name__, url_prefix="/account")
blueprint.add_app_template_global(proformas.is_offered, "takes_transfers")
blueprint.add_app_template_global(proformas.awaited_from, "awaited_proformas")
blueprint.add_app_template_global(corrections.why_not_correctable)
blueprint.add_app_template_global(corrections.is_correction_asked)
blueprint.add_app_template_global(invoice_of, "standing_invoice")


@blueprint.get("/proformas")
@login_required
def list_proformas() -> str:
    return render_template("account/proformas.html", page=requested_page(proformas.of_customer(me().id)))


@blueprint.get("/proformas/<proforma_id>/pdf")
@login_or_guest_required
def proforma_pdf(proforma_id: str) -> Response:
    shown = proformas.own_proforma(me().id, proforma_id)
    return pdf_download(word_proforma(shown), file_name(shown))


@blueprint.route("/proformas/<proforma_id>", methods=["GET", "POST"])
@login_or_guest_required
def proforma(proforma_id: str) -> Any:
    shown = proformas.own_proforma(me().id, proforma_id)
    if request.method != "POST":
        return render_template("account/proforma.html", proforma=shown, wording=word_proforma(shown))
    if "cancel" in request.form:
        proformas.cancel(shown)
        flash("The proforma is cancelled.")
    elif "po_number" in request.form:
        proformas.set_po_number(shown, request.form["po_number"])
        flash("Saved. The proforma and its invoice will show it.")
    else:
        rate_limits.count("mail", shown.customer_id)
        proformas.resend(shown)
        flash("A copy is on its way.")
    return redirect(request.path, 303)


@blueprint.route("/invoices/<document_id>/correct", methods=["GET", "POST"])
@login_required
def ask_for_correction(document_id: str) -> Any:
    """Save the buyer's billing details, and ask the seller to put them on an invoice."""
    invoice = history.own_document(me().id, document_id)
    if problem := corrections.why_not_correctable(invoice):
        raise InvalidState(problem)
    form = details_form(me(), country_to_show(me()))
    if form.save_to(me(), invoice.total, invoice.currency):
        try:
            corrections.ask_for_correction(invoice)
        except InvalidState as error:
            problem = error.message
        else:
            flash("Your details are saved. We will mail you the corrected invoice once we have checked them.")
            return redirect(f"/account/invoices/{invoice.id}", 303)
    return render_template("account/correct_invoice.html", form=form, invoice=invoice, problem=problem)
