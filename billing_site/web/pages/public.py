"""Pricing, and the pages that Razorpay's review asks for."""

import threading

from flask import Blueprint, Response, current_app, render_template, request

from billing_site.billing.access.entitlements import plan_of
from billing_site.billing.access.timeline import span_now
from billing_site.billing.catalog import catalog
from billing_site.billing.line_items import pack_line_item
from billing_site.billing.mandates import live_mandate
from billing_site.billing.pricing.gst_on_top import usual_gst
from billing_site.billing.reports.comparison import compare
from billing_site.billing.reports.price_list import price_list
from billing_site.core.settings import settings
from billing_site.invoicing.sample import sample_invoice
from billing_site.invoicing.wording import Wording
from billing_site.web.downloads import download, pdf_download
from billing_site.web.visitors import country_to_show, visitor

blueprint = Blueprint("public", __name__)

_drawing_sample = threading.Lock()


@blueprint.get("/")
@blueprint.get("/pricing")
def pricing() -> str:
    customer = visitor()
    mandate = live_mandate(customer.id) if customer else None
    current_plan = plan_of(customer) if customer else None
    prices = price_list(country_to_show(customer), customer)
    cycle = "annual" if request.args.get("billing_cycle", mandate and mandate.cycle) == "annual" else "monthly"
    return render_template(
        "pricing.html",
        prices=prices,
        cycle=cycle,
        comparison=compare(prices["plans"], cycle),
        current_plan=current_plan,
        # The name that sellers' own templates may use.
        plan_held=current_plan,
        span=span_now(customer.access) if customer else None,
        mandate=mandate if mandate and mandate.is_in_force else None,
        sells_dollars="USD" in settings().currencies,
    )


@blueprint.get("/<any(about, contact, terms, privacy, refunds, shipping):name>")
def policy(name: str) -> str:
    config = settings()
    return render_template(
        f"policies/{name}.html", is_draft=not config.policies_reviewed, kept_days=config.event_retention_days
    )


def _sample() -> Wording:
    pack_id = next(iter(catalog().packs), None)
    line_item = pack_line_item(pack_id, "INR", usual_gst("INR")) if pack_id else None
    return sample_invoice(
        line_item.description if line_item else "Software subscription", line_item.amount if line_item else 499_00
    )


@blueprint.get("/sample-invoice")
def sample_page() -> str:
    return render_template("account/invoice.html", wording=_sample(), pdf_url="/sample-invoice.pdf")


@blueprint.get("/sample-invoice.pdf")
def sample_pdf() -> Response:
    """Send the sample, drawn again only when its text changes. Anyone may ask, and drawing may start a process."""
    name = "sample-invoice.pdf"
    wording = _sample()
    with _drawing_sample:
        drawn_from, content = current_app.extensions.get(name, (None, b""))
        if wording != drawn_from:
            content = pdf_download(wording, name).get_data()
            current_app.extensions[name] = (wording, content)
    return download(content, name, "application/pdf")
