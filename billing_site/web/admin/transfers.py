"""Proformas and bank transfers in the console."""

from typing import Any

from flask import Response, abort, render_template, request

from billing_site.billing import refunds
from billing_site.billing.catalog import catalog
from billing_site.billing.pricing.purchase_request import MOST_SEATS, PurchaseRequest
from billing_site.billing.reports import history
from billing_site.billing.transfers import proformas, receipts, returns, standing
from billing_site.billing.transfers.bank_lines import read_bank_line
from billing_site.core.money import format_money, plain_decimal
from billing_site.invoicing.proforma_wording import word_proforma
from billing_site.invoicing.wording import file_name
from billing_site.models import Proforma, session
from billing_site.web.admin.acting import action, chosen_customer, typed, typed_number
from billing_site.web.admin.guard import blueprint
from billing_site.web.downloads import pdf_download
from billing_site.web.paging import requested_page

MOST_HELD_SHOWN = 100

blueprint.add_app_template_filter(standing.describe, "where_it_stands")
blueprint.add_app_template_filter(plain_decimal)


@blueprint.app_template_global()
def proforma_items() -> dict[str, str]:
    """Return what a proforma can be for, as labels by the value that `create_proforma` reads."""
    passes = {
        f"plan:{plan_id}:{cycle}": f"{plan.name}, {'1 year' if cycle == 'annual' else '1 month'}"
        for plan_id, plan in catalog().plans_on_sale.items()
        for cycle in plan.offerings
    }
    return passes | {f"pack:{pack_id}": f"{pack.name} pack" for pack_id, pack in catalog().packs.items()}


@blueprint.app_template_global()
def latest_proformas(customer_id: int) -> list[Any]:
    return history.newest(proformas.of_customer(customer_id), 5)


@blueprint.get("/transfers")
def awaited_transfers() -> str:
    held = history.newest(standing.with_unapplied_money(), MOST_HELD_SHOWN)
    return render_template("admin/transfers.html", held=held, page=requested_page(standing.awaited()), is_all=False)


@blueprint.get("/transfers/all")
def all_proformas() -> str:
    return render_template("admin/transfers.html", held=[], page=requested_page(standing.everything()), is_all=True)


@blueprint.get("/transfers/<proforma_id>")
def proforma_page(proforma_id: str) -> str:
    return render_template("admin/proforma.html", proforma=session.get(Proforma, proforma_id) or abort(404))


@blueprint.get("/transfers/<proforma_id>/pdf")
def proforma_pdf(proforma_id: str) -> Response:
    proforma = session.get(Proforma, proforma_id) or abort(404)
    return pdf_download(word_proforma(proforma), file_name(proforma))


@blueprint.get("/payments/<payment_id>/return")
def return_page(payment_id: str) -> str:
    payment = refunds.captured_payment(payment_id)
    return render_template("admin/return_by_bank.html", payment=payment, left=refunds.refundable(payment))


def _chosen() -> Proforma:
    return proformas.numbered(typed("number"))


@action
def create_proforma() -> str:
    kind, _, item = typed("item").partition(":")
    item_id, _, cycle = item.partition(":")
    wanted = PurchaseRequest(
        pack_id=item_id if kind == "pack" else None,
        plan_id=None if kind == "pack" else item_id,
        cycle=cycle,
        quantity=typed_number("seats", 1, MOST_SEATS) if typed("seats") else None,
        coupon=typed("coupon") or None,
    )
    proforma = proformas.create_proforma(chosen_customer().id, wanted, typed("po_number"))
    return f"Proforma {proforma.number} is for {format_money(proforma.order.amount, proforma.order.currency)}."


@action
def record_transfer() -> str:
    proforma = _chosen()
    line = read_bank_line(request.form, proforma.order.currency)
    is_new = receipts.record_transfer(
        proforma, line, bool(typed("split")), bool(typed("amend")), bool(typed("from_abroad"))
    )
    return f"{'Recorded' if is_new else 'Already recorded'}. {standing.describe(proforma)}"


@action
def accept_transfer() -> str:
    receipts.accept(_chosen())
    return standing.describe(_chosen())


@action
def move_transfer() -> str:
    target = proformas.numbered(typed("to_number"))
    moved = receipts.move(_chosen(), target)
    return f"Moved {format_money(moved, target.order.currency)}. {standing.describe(target)}"


@action
def return_by_bank() -> str:
    source = returns.returnable(typed("number"))
    line = read_bank_line(request.form, returns.currency_of(source))
    sent, is_new = returns.record_return(
        source, line, typed("reason"), bool(typed("keep_benefits")), bool(typed("split"))
    )
    return f"{'Recorded' if is_new else 'Already recorded'}. {returns.describe(sent)}"


@action
def resend_proforma() -> str:
    proformas.resend(_chosen())
    return "A copy is on its way."


@action
def cancel_proforma() -> str:
    proformas.cancel(_chosen())
    return "The proforma is cancelled."
