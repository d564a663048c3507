"""Creates and applies coupons. A checkout reserves a use for a while, and its payment redeems it."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from sqlalchemy import func, or_, select, update

from billing_site.billing.catalog import FREE, catalog
from billing_site.billing.line_items import LineItem, charged
from billing_site.core import clock, text
from billing_site.core.errors import InvalidCoupon, InvalidFields, NotFound
from billing_site.core.money import SMALLEST_CHARGE, share
from billing_site.models import Coupon, CouponUse, Purchase, session, transaction
from billing_site.models.enums import SaleKind

RESERVED_FOR = timedelta(minutes=30)


def _item_key(written: str) -> str:
    """Return the `pack:<id>` or `plan:<id>` that an operator means. A bare id will do if only one item has it."""
    keys = [f"pack:{id_}" for id_ in catalog().packs] + [f"plan:{id_}" for id_ in catalog().plans if id_ != FREE]
    wanted = text.code(written).lower()
    matches = [key for key in keys if wanted in (key, key.partition(":")[2])]
    if len(matches) != 1:
        raise InvalidFields({"items": f'For "{wanted}", write one of {", ".join(matches or keys)}'})
    return matches[0]


def create_coupon(
    code: str,
    percent_off: int | None = None,
    amount_off: int | None = None,
    currency: str = "INR",
    items: Iterable[str] = (),
    expires_at: datetime | None = None,
    max_uses: int | None = None,
    max_uses_per_customer: int | None = 1,
) -> Coupon:
    """Check and store a new coupon. With no `items`, it applies to every pack and plan."""
    code = text.code(code)
    if not re.fullmatch(r"[A-Z0-9_-]{2,40}", code):
        raise InvalidFields({"code": "Use 2 to 40 letters, digits, - or _"})
    if bool(percent_off) == bool(amount_off) or not 0 <= (percent_off or 0) <= 100:
        raise InvalidFields({"percent": "Give either a percentage from 1 to 100 or an amount"})
    if expires_at and expires_at <= clock.now():
        raise InvalidFields({"expires": "That day has passed; choose today or later"})
    with transaction():
        if by_code(code):
            raise InvalidFields({"code": f"{code} already exists; choose another code"})
        coupon = Coupon(
            code=code,
            percent_off=percent_off,
            amount_off=amount_off,
            currency=currency if amount_off else None,
            item_ids=[_item_key(item) for item in items],
            expires_at=expires_at,
            max_uses=max_uses,
            max_uses_per_customer=max_uses_per_customer,
        )
        session.add(coupon)
    return coupon


def by_code(typed: str) -> Coupon | None:
    """Return the coupon with this code, after normalising what was typed."""
    return session.scalar(select(Coupon).where(Coupon.code == text.code(typed)))


def end_coupon(code: str) -> None:
    """Make a coupon expire now."""
    with transaction():
        if not (coupon := by_code(code)):
            raise NotFound("There is no such coupon. The console lists them.")
        coupon.expires_at = clock.now()


def all_with_uses() -> list[tuple[Coupon, int]]:
    """Return every coupon, newest first, with the number of times that it was redeemed."""
    uses = select(func.count()).where(CouponUse.coupon_id == Coupon.id, CouponUse.is_redeemed).scalar_subquery()
    return [(coupon, count) for coupon, count in session.execute(select(Coupon, uses).order_by(Coupon.id.desc()))]


def discount(customer_id: int, typed: str, line_item: LineItem) -> tuple[LineItem, Coupon]:
    """Return the line item at its discounted price, and the coupon. Raise `InvalidCoupon` if it does not apply.

    A price that is not free is raised to the smallest that Razorpay can charge. GST on top is added afterwards.
    """
    if not (coupon := by_code(typed)):
        raise InvalidCoupon("We don't know that coupon code. Check its spelling, or carry on without it.")
    if coupon.expires_at and coupon.expires_at <= clock.now():
        raise InvalidCoupon("That coupon has expired. You can carry on without it.")
    if line_item.kind == SaleKind.UPGRADE:
        raise InvalidCoupon("Coupons do not apply to upgrades. Carry on without it, and keep it for another purchase.")
    prefix = "pack" if line_item.kind == SaleKind.PACK else "plan"
    if coupon.item_ids and f"{prefix}:{line_item.item_id}" not in coupon.item_ids:
        raise InvalidCoupon(
            "That coupon is for something else. Choose what it was offered for, or carry on without it."
        )
    if coupon.currency not in (None, line_item.currency):
        raise InvalidCoupon(f"That coupon is for prices in {coupon.currency}. You can carry on without it.")
    if reason := _why_none_left(coupon, customer_id):
        raise InvalidCoupon(reason)
    price = line_item.price
    is_free = coupon.percent_off == 100 or (coupon.amount_off or 0) >= price
    amount_off = coupon.amount_off or share(price, coupon.percent_off or 0, 100)
    amount = 0 if is_free else charged(max(price - amount_off, SMALLEST_CHARGE), line_item.gst)
    return line_item.but(amount=amount, list_price=line_item.list_price or price), coupon


def _why_none_left(coupon: Coupon, customer_id: int) -> str | None:
    """Return why the customer has no use of this coupon left, or None if they have one.

    Their own unpaid checkouts do not count against them.
    """
    if coupon.max_uses is None and coupon.max_uses_per_customer is None:
        return None
    uses = select(func.count()).where(CouponUse.coupon_id == coupon.id)
    own = uses.where(CouponUse.customer_id == customer_id, CouponUse.is_redeemed)
    if coupon.max_uses_per_customer is not None and session.scalars(own).one() >= coupon.max_uses_per_customer:
        return "You have already used that coupon. You can carry on without it."
    reserved_by_others = (CouponUse.reserved_until > clock.now()) & (CouponUse.customer_id != customer_id)
    taken = uses.where(or_(CouponUse.is_redeemed, reserved_by_others))
    if coupon.max_uses is not None and session.scalars(taken).one() >= coupon.max_uses:
        return "That coupon has been used up. You can carry on without it."
    return None


def lock_coupons(ids: Iterable[int | None]) -> list[Coupon]:
    """Lock and return these coupons, in order of id so that transactions cannot deadlock."""
    if not (wanted := set(filter(None, ids))):
        return []
    query = select(Coupon).where(Coupon.id.in_(wanted)).order_by(Coupon.id).with_for_update(key_share=True)
    return list(session.scalars(query))


def reserve(purchase: Purchase) -> None:
    """Reserve a use of the purchase's coupon, if it has one, ending the customer's earlier reservations of it."""
    for coupon in lock_coupons([purchase.coupon_id]):
        if reason := _why_none_left(coupon, purchase.customer_id):
            raise InvalidCoupon(reason)
        now = clock.now()
        earlier = (CouponUse.coupon_id == coupon.id, CouponUse.customer_id == purchase.customer_id)
        session.execute(update(CouponUse).where(*earlier, CouponUse.reserved_until > now).values(reserved_until=now))
        session.merge(
            CouponUse(
                purchase_id=purchase.id,
                coupon_id=coupon.id,
                customer_id=purchase.customer_id,
                reserved_until=now + RESERVED_FOR,
            )
        )


def redeem(purchase: Purchase, beyond_limits: bool = False) -> bool:
    """Redeem the purchase's coupon, if it has one. Return False if it was paid so late that no use is left."""
    for coupon in lock_coupons([purchase.coupon_id]):
        use = session.get_one(CouponUse, purchase.id)
        if not (use.is_redeemed or beyond_limits) and _why_none_left(coupon, purchase.customer_id):
            return False
        use.is_redeemed = True
    return True


def why_not_with_trial(typed: str) -> str:
    """Return why a coupon does not apply to a trial, and how to use it instead."""
    return _why_unusable(typed) or (
        f"The coupon {text.code(typed)} is taken off a payment made today, so it cannot go with a free trial. "
        "Use it now without the trial, or take a trial with no payment method and enter it when you choose your plan."
    )


def why_not_with_change(typed: str) -> str:
    """Return why a coupon does not apply to changing or keeping a plan, and what it is good for."""
    return _why_unusable(typed) or (
        f"{text.code(typed)} was not applied: a coupon is for a pack, a pass or a first subscription, "
        "not for a plan that you already have. It has not been used up."
    )


def _why_unusable(typed: str) -> str | None:
    coupon = by_code(typed)
    if coupon is None:
        return f"We don't know the coupon code {text.code(typed)[:40]}. Check its spelling."
    if coupon.expires_at and coupon.expires_at <= clock.now():
        return f"The coupon {coupon.code} has expired."
    return None
