"""Finding a customer, and everything about them."""

from datetime import datetime
from typing import Any

from flask import Response, abort, redirect, render_template, request, url_for
from sqlalchemy import select

from billing_site.billing import refunds
from billing_site.billing.access.entitlements import spendable_credits
from billing_site.billing.access.gifts import running_gifts
from billing_site.billing.access.trials import trial_of
from billing_site.billing.catalog import FREE, catalog
from billing_site.billing.periods import periods_of
from billing_site.billing.reports.activity import MOST_SHOWN, customer_activity
from billing_site.billing.reports.search import find_customers
from billing_site.core.errors import BillingError
from billing_site.invoicing.wording import file_name, word
from billing_site.models import Customer, Document, session
from billing_site.web.admin.acting import LARGEST_ROW_ID, typed_amount
from billing_site.web.admin.attention import open_reviews
from billing_site.web.admin.guard import blueprint
from billing_site.web.downloads import pdf_download
from billing_site.web.paging import requested_page
from billing_site.web.plan_facts import plan_facts


@blueprint.get("/customers")
def search() -> Any:
    typed = request.args.get("q", "")
    if not typed.strip():
        page = requested_page(select(Customer).where(~Customer.is_guest).order_by(Customer.id.desc()))
        return render_template("admin/search.html", found=page.rows, typed="", page=page)
    found = find_customers(typed)
    if len(found) == 1:
        return redirect(url_for(".customer_page", customer_id=found[0].id))
    return render_template("admin/search.html", found=found, typed=typed)


@blueprint.get(f"/customers/<int(max={LARGEST_ROW_ID}):customer_id>")
def customer_page(customer_id: int) -> str:
    customer = session.get(Customer, customer_id) or abort(404)
    credits = spendable_credits(customer)
    happenings = customer_activity(customer.id, request.args.get("before", type=datetime.fromisoformat))
    return render_template(
        "admin/customer.html",
        **plan_facts(customer),
        customer=customer,
        credits=credits,
        happenings=happenings,
        has_older=len(happenings) == MOST_SHOWN,
        reviews=open_reviews(customer.id).rows,
        has_gift=bool(running_gifts(periods_of(customer.id))),
        has_had_trial=trial_of(customer.id) is not None,
        plans={plan_id: plan.name for plan_id, plan in catalog().plans_on_sale.items() if plan_id != FREE},
    )


@blueprint.get("/payments/<payment_id>/refund")
def refund_preview(payment_id: str) -> Any:
    payment = refunds.captured_payment(payment_id)
    if payment.is_by_bank:
        return redirect(url_for(".return_page", payment_id=payment.id))
    preview = None
    problem = None
    try:
        keep_benefits = bool(request.args.get("keep_benefits"))
        preview = refunds.preview(payment, typed_amount(request.args, payment.currency), keep_benefits)
    except BillingError as error:
        problem = error.message
    return render_template("admin/refund.html", payment=payment, preview=preview, problem=problem)


@blueprint.get("/documents/<document_id>")
def document_pdf(document_id: str) -> Response:
    document = session.get(Document, document_id) or abort(404)
    return pdf_download(word(document, for_supplier=True), file_name(document))
