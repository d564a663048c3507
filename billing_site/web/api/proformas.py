"""A buyer's proformas, which are paid by bank transfer."""

from typing import Any

from flask import Response
from pydantic import Field

from billing_site.billing.reports import history
from billing_site.billing.transfers import proformas
from billing_site.invoicing.proforma_wording import word_proforma
from billing_site.invoicing.wording import file_name
from billing_site.models import Customer
from billing_site.models import Proforma as Stored
from billing_site.models.enums import ProformaStatus
from billing_site.web import rate_limits
from billing_site.web.api import requests, responses
from billing_site.web.api.routing import route
from billing_site.web.downloads import pdf_download


class NewProforma(requests.Item):
    """A pack, or a plan with its cycle, and the buyer's purchase-order number if they have one."""

    po_number: requests.Line | None = None


class Proforma(responses.ResponseModel):
    proforma_id: str
    number: str
    description: str
    amount: int
    amount_due: int
    currency: str
    status: ProformaStatus
    po_number: str | None
    bank_details: str
    payment_id: str | None = Field(description="Set once it is paid. Its invoice has the same.")
    created_at: responses.Time
    expires_at: responses.Time


class Proformas(responses.Paged):
    proformas: list[Proforma]


def _fields(proforma: Stored) -> dict[str, Any]:
    own = ("number", "amount_due", "status", "po_number", "payment_id", "created_at", "expires_at")
    return (
        {"proforma_id": proforma.id, "bank_details": proforma.seller["bank_details"]}
        | {name: getattr(proforma, name) for name in own}
        | {name: getattr(proforma.order, name) for name in ("description", "amount", "currency")}
    )


@route("POST", "/payments/proformas", "buyer", Proforma, body=NewProforma, sells=True)
def create_proforma(customer: Customer, body: NewProforma) -> Any:
    """Make and mail a proforma for a pack or a pass, to pay by bank transfer. It grants nothing until it is paid."""
    rate_limits.count("order", customer.id)
    return _fields(proformas.create_proforma(customer.id, body.purchase_request(), body.po_number))


@route("GET", "/payments/proformas", "buyer", Proformas, query=requests.Paging)
def list_proformas(customer: Customer, query: requests.Paging) -> Any:
    """The buyer's proformas."""
    page = history.page_of(proformas.of_customer(customer.id), query.limit, query.offset)
    return responses.paged("proformas", page, [_fields(proforma) for proforma in page.rows])


@route("GET", "/payments/proformas/<proforma_id>", "buyer", Proforma)
def get_proforma(customer: Customer, proforma_id: str) -> Any:
    """One proforma."""
    return _fields(proformas.own_proforma(customer.id, proforma_id))


@route("GET", "/payments/proformas/<proforma_id>/pdf", "buyer", None)
def get_proforma_pdf(customer: Customer, proforma_id: str) -> Response:
    """The proforma as a PDF."""
    proforma = proformas.own_proforma(customer.id, proforma_id)
    return pdf_download(word_proforma(proforma), file_name(proforma))
