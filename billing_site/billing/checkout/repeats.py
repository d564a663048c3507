"""Finds what a buyer has just paid for, so that one who does not know that it worked is not charged again."""

from sqlalchemy import select

from billing_site.core import clock
from billing_site.models import Order, Purchase, Subscription, session
from billing_site.models.enums import OrderStatus


def last_paid_for(customer_id: int, pack_id: str | None, plan_id: str | None) -> Purchase | None:
    """Return the newest order or subscription for this pack or plan that was opened in the last day, and paid."""
    own = {"customer_id": customer_id, "item_id": pack_id or plan_id}
    since = clock.now() - clock.DAY
    is_paid = Order.status.in_((OrderStatus.COMPLETED, OrderStatus.REFUNDED)) & (Order.amount > 0)
    orders = select(Order).filter_by(**own).where(Order.created_at > since, is_paid)
    is_approved = Subscription.registered_at.is_not(None)
    mandates = select(Subscription).filter_by(**own).where(Subscription.created_at > since, is_approved)
    paid: list[Purchase] = [*session.scalars(orders), *session.scalars(mandates)]
    product = f"pack:{pack_id}" if pack_id else plan_id
    paid = [purchase for purchase in paid if purchase.product == product]
    return max(paid, key=lambda purchase: (purchase.created_at, purchase.id), default=None)
