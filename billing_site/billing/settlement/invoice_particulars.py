"""Gathers what an invoice says of its sale: the service period, the discount and how it was paid."""

from sqlalchemy import select

from billing_site.billing.line_items import LineItem
from billing_site.invoicing.particulars import Particulars
from billing_site.models import Coupon, Payment, Period, Proforma, Purchase, session


def particulars_for(purchase: Purchase, line_item: LineItem, payment: Payment, periods: list[Period]) -> Particulars:
    """Return the particulars of the invoice for a payment, given the periods that it bought."""
    particulars = Particulars(
        paid_at=payment.created_at,
        period_start=min((period.starts_at for period in periods), default=None),
        period_end=max((period.full_ends_at for period in periods), default=None),
    )
    if payment.currency == line_item.currency:
        particulars = with_discount(particulars, purchase, line_item, payment.amount)
    if payment.is_by_bank:
        proforma = session.scalars(select(Proforma).filter_by(order_id=purchase.id)).one()
        particulars = particulars.but(
            proforma=proforma.number,
            po_number=proforma.po_number,
            utrs=tuple(transfer.utr for transfer in proforma.transfers),
            tds=proforma.tds,
        )
    return particulars


def with_discount(particulars: Particulars, purchase: Purchase, line_item: LineItem, amount: int) -> Particulars:
    """Add the list price and what came off it, if `amount` is less. That covers a short payment that was accepted."""
    list_price = line_item.list_price or line_item.price
    discount = list_price - line_item.but(amount=amount).price
    if discount <= 0:
        return particulars
    # A subscription's coupon is for its upfront charge, and not for its renewals.
    is_renewal = line_item.plan is not None and line_item.amount == line_item.plan.price
    coupon = session.get_one(Coupon, purchase.coupon_id) if purchase.coupon_id and not is_renewal else None
    return particulars.but(list_price=list_price, discount=discount, coupon=coupon.code if coupon else None)
