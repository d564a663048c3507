"""A buyer's orders, payments and balance."""

from typing import Any

from billing_site.accounts.details import prefill
from billing_site.billing.access.entitlements import plan_of, spendable_credits
from billing_site.billing.checkout import intents, orders
from billing_site.billing.failure_reasons import failure_in_words
from billing_site.billing.ingestion.verify import verify_order
from billing_site.billing.reports import history
from billing_site.billing.reports.entitlements import entitlements
from billing_site.core.settings import settings
from billing_site.models import Customer, Order, session
from billing_site.models.enums import OrderStatus
from billing_site.web import rate_limits
from billing_site.web.api import requests, responses
from billing_site.web.api.routing import route
from billing_site.web.waiting import waiting_on_razorpay, with_razorpay_if_free


def opened_order(customer: Customer, order: Order) -> dict[str, Any]:
    """Return an order's fields together with what Checkout needs to open it."""
    checkout = {"key_id": settings().razorpay_key_id, "prefill": prefill(customer)}
    return _order(order) | checkout | {"notes": intents.dashboard_notes(customer, order.description)}


def _order(order: Order) -> dict[str, Any]:
    same_names = ("description", "amount", "currency", "status", "created_at")
    return {"order_id": order.public_id, "credits": order.line_item["credits"]} | {
        name: getattr(order, name) for name in same_names
    }


@route("POST", "/payments/orders", "buyer", responses.OpenedOrder, body=requests.Item, sells=True)
def create_order(customer: Customer, body: requests.Item) -> Any:
    """Open an order for a pack or a pass, to pay in Checkout."""
    rate_limits.count("order", customer.id)
    with waiting_on_razorpay():
        return opened_order(customer, orders.place_order(customer, body.purchase_request()))


@route("POST", "/payments/verify", "buyer", responses.VerifiedOrder, body=requests.OrderPayment)
def verify_payment(customer: Customer, body: requests.OrderPayment) -> Any:
    """Check Checkout's signature, ask Razorpay, and unlock the purchase."""
    rate_limits.count("verify", customer.id)
    order = orders.own_order(customer.id, body.razorpay_order_id)
    with with_razorpay_if_free():
        verify_order(order, body.razorpay_payment_id, body.razorpay_signature)
    session.refresh(customer)
    is_completed = order.status == OrderStatus.COMPLETED
    return {
        "success": True,
        "order_id": order.public_id,
        "status": "completed" if is_completed else "pending",
        "credits_added": history.credits_granted(order.id) if is_completed else 0,
        "new_balance": spendable_credits(customer),
        "plan": plan_of(customer),
    }


@route("GET", "/payments/orders", "buyer", responses.Orders, query=requests.Paging)
def list_orders(customer: Customer, query: requests.Paging) -> Any:
    """The buyer's orders."""
    page = history.page_of(history.orders(customer.id), query.limit, query.offset)
    return responses.paged("orders", page, [_order(order) for order in page.rows])


@route("GET", "/payments/orders/<order_id>", "buyer", responses.Order)
def get_order(customer: Customer, order_id: str) -> Any:
    """One order."""
    return _order(orders.own_order(customer.id, order_id))


@route("GET", "/payments/history", "buyer", responses.Payments, query=requests.Paging)
def list_payments(customer: Customer, query: requests.Paging) -> Any:
    """Every payment, renewals and failed tries included."""
    page = history.page_of(history.payments(customer.id), query.limit, query.offset)
    invoices = history.invoices_by_payment(page.rows)
    same_names = ("description", "amount", "amount_refunded", "currency", "method", "created_at")
    rows = [
        {
            "payment_id": payment.id,
            "status": history.shown_status(payment),
            "failure_reason": failure_in_words(payment.failure_reason),
            "invoice_number": invoices[payment.id].number if payment.id in invoices else None,
        }
        | {name: getattr(payment, name) for name in same_names}
        for payment in page.rows
    ]
    return responses.paged("payments", page, rows)


@route("GET", "/payments/balance", "buyer", responses.Balance)
def get_balance(customer: Customer) -> Any:
    """The buyer's credits."""
    return {"credits": spendable_credits(customer), "user_id": customer.id}


@route("GET", "/me/quota", "buyer", responses.Entitlements)
def get_quota(customer: Customer) -> Any:
    """What the buyer may do right now."""
    return entitlements(customer)


@route("GET", "/notifications", "buyer", responses.Notifications, query=requests.Paging)
def list_notifications(customer: Customer, query: requests.Paging) -> Any:
    """What the buyer has been told."""
    page = history.page_of(history.notices(customer.id), query.limit, query.offset)
    rows = [
        {
            "type": notice.type,
            "title": notice.title,
            "body": notice.body,
            "created_at": notice.created_at,
            "read": notice.is_read,
        }
        for notice in page.rows
    ]
    return responses.paged("notifications", page, rows)
