"""A page for each payment, order, subscription and invoice, and the search that leads to them."""

from typing import Any

from flask import abort, redirect, render_template, request, url_for
from sqlalchemy import select

from billing_site.billing.reports.lists.invoices import INVOICES
from billing_site.billing.reports.lists.payments import PAYMENTS
from billing_site.billing.reports.lists.subscriptions import SUBSCRIPTIONS
from billing_site.billing.reports.records import Record, find_record
from billing_site.invoicing.wording import word
from billing_site.models import (
    Coupon,
    Customer,
    Document,
    Order,
    Payment,
    Proforma,
    Purchase,
    Review,
    Subscription,
    session,
)
from billing_site.web.admin.guard import blueprint

METHODS = {"upi": "UPI", "emandate": "eMandate", "nach": "NACH", "emi": "EMI"}


@blueprint.app_template_filter()
def method_name(method: str | None) -> str:
    return METHODS.get(method or "") or (method or "").replace("_", " ").capitalize()


@blueprint.app_template_filter()
def console_path(record: Record) -> str:
    """Return the path of a record's page."""
    if isinstance(record, Payment):
        return url_for("admin.payment_page", record_id=record.id)
    if isinstance(record, Document):
        return url_for("admin.invoice_page", record_id=record.id)
    if isinstance(record, Proforma):
        return url_for("admin.proforma_page", proforma_id=record.id)
    endpoint = "admin.order_page" if isinstance(record, Order) else "admin.subscription_page"
    return url_for(endpoint, record_id=record.razorpay_id or record.id)


@blueprint.get("/search")
def search_everything() -> Any:
    """Open the record whose id was typed, or else look for customers."""
    typed = request.args.get("q", "")
    record = find_record(typed)
    return redirect(console_path(record) if record else url_for(".search", q=typed))


@blueprint.get("/payments/<record_id>")
def payment_page(record_id: str) -> str:
    payment, customer, status = PAYMENTS.where(Payment.id == _found(Payment, record_id).id)[0]
    open_reviews = select(Review).filter_by(payment_id=payment.id, resolved_at=None).order_by(Review.id)
    return render_template(
        "admin/payment.html",
        payment=payment,
        customer=customer,
        status=status,
        proforma=session.scalar(select(Proforma).filter_by(payment_id=payment.id)),
        order=payment.order_id and session.get(Order, payment.order_id),
        subscription=payment.subscription_id and session.get(Subscription, payment.subscription_id),
        documents=INVOICES.where(Document.payment_id == payment.id),
        reviews=session.scalars(open_reviews).all(),
    )


@blueprint.get("/orders/<record_id>")
def order_page(record_id: str) -> str:
    order = _found(Order, record_id)
    return render_template(
        "admin/order.html",
        order=order,
        customer=session.get(Customer, order.customer_id),
        proforma=session.scalar(select(Proforma).filter_by(order_id=order.id)),
        coupon=_coupon_of(order),
        payments=PAYMENTS.where(Payment.order_id == order.id),
    )


@blueprint.get("/subscriptions/<record_id>")
def subscription_page(record_id: str) -> str:
    subscription, customer, status = SUBSCRIPTIONS.where(Subscription.id == _found(Subscription, record_id).id)[0]
    successors = select(Subscription).filter_by(customer_id=customer.id, replaces_id=subscription.id)
    return render_template(
        "admin/subscription.html",
        subscription=subscription,
        customer=customer,
        status=status,
        coupon=_coupon_of(subscription),
        replaced=subscription.replaces_id and session.get(Subscription, subscription.replaces_id),
        successor=session.scalar(successors.where(Subscription.registered_at.is_not(None)).limit(1)),
        payments=PAYMENTS.where(Payment.subscription_id == subscription.id),
    )


@blueprint.get("/invoices/<path:record_id>")
def invoice_page(record_id: str) -> str:
    """Show an invoice or credit note, given its id or its number."""
    document, customer, status = INVOICES.where(Document.id == _found(Document, record_id).id)[0]
    return render_template(
        "admin/invoice.html",
        document=document,
        customer=customer,
        status=status,
        wording=word(document, for_supplier=True),
        related=INVOICES.where(Document.payment_id == document.payment_id, Document.id != document.id),
    )


def _found(model: type[Record], record_id: str) -> Any:
    record = find_record(record_id)
    return record if isinstance(record, model) else abort(404)


def _coupon_of(purchase: Purchase) -> Coupon | None:
    return session.get(Coupon, purchase.coupon_id) if purchase.coupon_id else None
