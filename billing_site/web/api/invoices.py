"""A buyer's invoices and credit notes."""

from typing import Any

from flask import Response

from billing_site.billing.reports import history
from billing_site.billing.reports.statistics import invoice_statistics
from billing_site.invoicing import documents
from billing_site.invoicing.sms import resend_by_sms
from billing_site.invoicing.wording import file_name, word
from billing_site.models import Customer
from billing_site.web import rate_limits
from billing_site.web.api import requests, responses
from billing_site.web.api.routing import route
from billing_site.web.downloads import pdf_download


@route("GET", "/invoices", "buyer", responses.Invoices, query=requests.InvoiceQuery)
def list_invoices(customer: Customer, query: requests.InvoiceQuery) -> Any:
    """Invoices and credit notes."""
    listed = history.documents(customer.id, query.subscription_id)
    return responses.paged("invoices", history.page_of(listed, query.limit, query.offset))


@route("GET", "/invoices/stats", "buyer", responses.InvoiceStatistics)
def get_invoice_statistics(customer: Customer) -> Any:
    """Counts, totals per currency, and the percentage of payments that succeeded."""
    return invoice_statistics(customer.id)


@route("GET", "/invoices/<invoice_id>", "buyer", responses.Invoice)
def get_invoice(customer: Customer, invoice_id: str) -> Any:
    """One invoice or credit note. `sgst` holds UTGST where that applies."""
    return history.own_document(customer.id, invoice_id)


@route("GET", "/invoices/<invoice_id>/pdf", "buyer", None)
def get_invoice_pdf(customer: Customer, invoice_id: str) -> Response:
    """The document as a PDF."""
    document = history.own_document(customer.id, invoice_id)
    return pdf_download(word(document), file_name(document))


@route("POST", "/invoices/<invoice_id>/resend", "buyer", responses.Resent, body=requests.Resend)
def resend_invoice(customer: Customer, invoice_id: str, body: requests.Resend) -> Any:
    """Mail the document again, or have the seller's app send an SMS about it."""
    document = history.own_document(customer.id, invoice_id)
    rate_limits.count("mail", customer.id)
    if body.medium == "sms":
        resend_by_sms(document)
        return {"success": True, "medium": "sms", "status": "passed_to_app"}
    documents.resend(document)
    return {"success": True, "medium": "email", "status": "queued"}
