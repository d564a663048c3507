"""Opens an order for a pack or a pass."""

from contextlib import suppress
from datetime import timedelta
from typing import Any

from sqlalchemy import or_, select

from billing_site.accounts.details import frozen_details
from billing_site.billing.checkout import intents, refusals
from billing_site.billing.ingestion import payments
from billing_site.billing.mandates import live_mandate
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.order_quotes import OrderQuote, quote_order
from billing_site.billing.pricing.purchase_request import PurchaseRequest, require_shown_price
from billing_site.billing.settlement.fulfilment import fulfil
from billing_site.billing.subscriptions import lifecycle, sync
from billing_site.core import clock
from billing_site.core.errors import OrderNotFound
from billing_site.core.settings import settings
from billing_site.core.text import new_id
from billing_site.gateway import Refused, razorpay
from billing_site.models import Customer, Order, Proforma, locked, session
from billing_site.models.enums import OrderStatus, PaymentStatus, SaleKind

REUSED_FOR = timedelta(minutes=30)
DOUBLE_CLICK = timedelta(seconds=10)


def own_order(customer_id: int, order_id: str) -> Order:
    """Return the customer's order with this id, ours or Razorpay's, or raise `OrderNotFound`."""
    named = or_(Order.razorpay_id == order_id, Order.id == order_id)
    if not (order := session.scalar(select(Order).where(named, Order.customer_id == customer_id))):
        raise OrderNotFound("There is no such order. Use the id that creating it returned, as the same customer.")
    return order


def place_order(customer: Customer, request: PurchaseRequest) -> Order:
    """Open an order for the request, or reuse a matching unpaid one, and create it at Razorpay.

    An order that a coupon makes free is fulfilled at once, and never sent.
    """
    _look_for_unreported_payment(customer, request)
    if request.plan_id:
        sync.refresh_uncertain(customer.id)
        if mandate := live_mandate(customer.id):
            if request.is_change:
                sync.sync_subscription(mandate)
            # The quote may refuse an order beside a mandate. Check it first, so that a rejected order stops nothing.
            _checked_quote(customer, request)
        lifecycle.stop_lapsed_mandate(customer.id)
    with locked(customer.id):
        order = _free_order_just_placed(customer, request) or _open_order(customer, request)
    if order.is_unpaid:
        notes = intents.dashboard_notes(customer, order.description)

        def create(maybe_sent: bool) -> dict[str, Any]:
            remote = razorpay().create_order(order.id, order.amount, order.currency, notes, maybe_sent)
            return {"razorpay_id": remote.id}

        with refusals.reported_to_seller(customer):
            intents.send_once(order, create)
    return order


def _recent_orders(customer: Customer, request: PurchaseRequest, within: timedelta) -> list[Order]:
    """Return the customer's recent orders for the requested pack or plan, newest first."""
    query = select(Order).where(
        Order.customer_id == customer.id,
        Order.item_id == (request.pack_id or request.plan_id),
        Order.created_at > clock.now() - within,
    )
    orders = session.scalars(query.order_by(Order.id.desc()).limit(20))
    is_for_pack = request.pack_id is not None
    return [order for order in orders if (order.line_item["kind"] == SaleKind.PACK) == is_for_pack]


def _look_for_unreported_payment(customer: Customer, request: PurchaseRequest) -> None:
    """Fetch the payments of the customer's latest order for this item, if it is unpaid.

    An order must not be offered again if it was paid and we have not yet heard.
    """
    if not settings().activate_on_verify:
        return
    for order in _recent_orders(customer, request, REUSED_FOR)[:1]:
        if order.is_unpaid and order.razorpay_id:
            with suppress(Refused):
                payments.refresh_order(order)


def _free_order_just_placed(customer: Customer, request: PurchaseRequest) -> Order | None:
    """Return the free order that this coupon paid for moments ago, so that a double click makes only one."""
    coupon = coupons.by_code(request.coupon) if request.coupon else None
    if not coupon:
        return None
    recent = _recent_orders(customer, request, DOUBLE_CLICK)
    return next((order for order in recent if order.coupon_id == coupon.id and not order.amount), None)


def _checked_quote(customer: Customer, request: PurchaseRequest) -> tuple[OrderQuote, dict[str, Any]]:
    """Return the quote and the billing details to freeze, after checking that the buyer was shown this price."""
    quote = quote_order(customer, request)
    buyer = frozen_details(customer, quote.largest_charge, quote.currency)
    require_shown_price(request, quote.price_tag, quote.due_now, quote.currency)
    return quote, buyer


def new_order(customer: Customer, quote: OrderQuote, buyer: dict[str, Any]) -> Order:
    """Add an unpaid order that freezes this quote and buyer."""
    line_item = quote.line_item
    order = Order(
        id=new_id("ord"),
        customer_id=customer.id,
        status=OrderStatus.PENDING,
        item_id=line_item.item_id,
        description=line_item.description,
        amount=line_item.amount,
        currency=line_item.currency,
        line_item=line_item.stored(),
        buyer=buyer,
        coupon_id=quote.coupon.id if quote.coupon else None,
        replaces_id=quote.replaces.id if quote.replaces else None,
    )
    session.add(order)
    return order


def _open_order(customer: Customer, request: PurchaseRequest) -> Order:
    """Reuse or add the order's row and reserve its coupon, and fulfil the order if it is free."""
    quote, buyer = _checked_quote(customer, request)
    unpaid = [order for order in _recent_orders(customer, request, payments.WATCHED_FOR) if order.is_unpaid]
    order = next((order for order in unpaid if _can_be_reused(order, quote) and order.buyer == buyer), None)
    if order is None:
        order = new_order(customer, quote, buyer)
        order.next_check_at = clock.now() + intents.FIRST_CHECK_AFTER
        for twin in unpaid:
            order.twin_id = order.twin_id or twin.id
            twin.twin_id = order.id
    coupons.reserve(order)
    if order.amount == 0:
        coupons.redeem(order)
        fulfil(customer, order, order.id, quote.line_item, None)
        order.status = OrderStatus.COMPLETED
        order.next_check_at = None
    return order


def _can_be_reused(order: Order, quote: OrderQuote) -> bool:
    return (
        order.created_at > clock.now() - REUSED_FOR
        and order.line_item == quote.line_item.stored()
        and order.coupon_id == (quote.coupon.id if quote.coupon else None)
        and order.replaces_id == (quote.replaces.id if quote.replaces else None)
        and all(payment.status == PaymentStatus.FAILED for payment in order.payments)
        and not session.scalar(select(Proforma.id).filter_by(order_id=order.id))
    )
