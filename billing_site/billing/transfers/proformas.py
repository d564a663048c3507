"""Makes, finds and cancels proformas. A proforma freezes a quote, and grants nothing."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Select, select, update

from billing_site.accounts.details import frozen_details
from billing_site.billing.checkout.orders import new_order
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.order_quotes import OrderQuote, quote_order
from billing_site.billing.pricing.purchase_request import PurchaseRequest, require_shown_price
from billing_site.core import clock, text
from billing_site.core.errors import InvalidFields, InvalidState, NotFound
from billing_site.core.money import format_money
from billing_site.core.settings import settings
from billing_site.invoicing.documents import seller_details
from billing_site.invoicing.images import store_images
from billing_site.invoicing.numbering import take_proforma_number
from billing_site.models import CouponUse, Customer, Order, Proforma, locked, session
from billing_site.models.enums import NoticeType, ProformaStatus, SaleKind
from billing_site.outbox.mail import mail_customer
from billing_site.outbox.notices import Link, notify

VALID_FOR = timedelta(days=30)
# An upgrade is priced by the days that are left, so its price soon goes stale.
UPGRADE_VALID_FOR = timedelta(days=7)
MOST_AWAITED = 20
LONGEST_PO_NUMBER = 60


def is_offered() -> bool:
    return bool(settings().bank_details)


def require_offered() -> None:
    if not is_offered():
        raise InvalidState("This site does not take bank transfers. Pay online, or ask the seller to set BANK_DETAILS.")


def numbered(typed: str) -> Proforma:
    """Return the proforma with this number, in any case, or raise `NotFound`."""
    if (proforma := find(typed)) is None:
        raise NotFound("There is no proforma with that number. `billing-site transfer list` and the console show them.")
    return proforma


def find(typed: str) -> Proforma | None:
    return session.scalar(select(Proforma).where(Proforma.number.in_(text.number_spellings(typed))))


def own_proforma(customer_id: int, proforma_id: str) -> Proforma:
    proforma = session.get(Proforma, proforma_id)
    if proforma is None or proforma.customer_id != customer_id:
        raise NotFound("There is no such proforma. It may be in another account of yours.")
    return proforma


def of_customer(customer_id: int) -> Select[Any]:
    return select(Proforma).filter_by(customer_id=customer_id).order_by(Proforma.id.desc())


def awaited_from(customer_id: int) -> list[Proforma]:
    """Return the customer's proformas that are still to be paid, newest first."""
    unpaid = session.scalars(of_customer(customer_id).where(Proforma.payment_id.is_(None)))
    return [each for each in unpaid if each.status in (ProformaStatus.AWAITED, ProformaStatus.PART_PAID)]


def path_of(proforma: Proforma) -> str:
    return f"/account/proformas/{proforma.id}"


def _checked_po_number(typed: str | None) -> str | None:
    po_number = text.one_line(typed or "")
    if len(po_number) > LONGEST_PO_NUMBER:
        raise InvalidFields({"po_number": f"Use at most {LONGEST_PO_NUMBER} characters"})
    return po_number or None


def create_proforma(customer_id: int, request: PurchaseRequest, po_number: str | None = None) -> Proforma:
    """Make and mail a proforma for a pack, a pass or an upgrade. Asking again for one that is awaited returns it."""
    require_offered()
    po_number = _checked_po_number(po_number)
    with locked(customer_id) as customer:
        quote = quote_order(customer, request)
        buyer = frozen_details(customer, quote.due_now, quote.currency)
        require_shown_price(request, quote.price_tag, quote.due_now, quote.currency)
        if not quote.due_now:
            raise InvalidState("With this coupon there is nothing to pay. Take it at checkout instead.")
        awaited = awaited_from(customer_id)
        for each in awaited:
            if (each.order.line_item, each.order.buyer, each.po_number) == (quote.line_item.stored(), buyer, po_number):
                return each
        if len(awaited) >= MOST_AWAITED:
            raise InvalidState(f"{MOST_AWAITED} proformas are waiting to be paid already. Pay or cancel one first.")
        return issue(customer, quote, _expiry(quote), po_number)


def _expiry(quote: OrderQuote) -> datetime:
    tonight = clock.day_start(clock.now()) + clock.DAY
    if quote.line_item.kind == SaleKind.UPGRADE and quote.ends_at:
        return min(tonight + UPGRADE_VALID_FOR, quote.ends_at)
    return tonight + VALID_FOR


def issue(
    customer: Customer,
    quote: OrderQuote,
    expires_at: datetime,
    po_number: str | None = None,
    renews_sale_id: str | None = None,
    replaces: Proforma | None = None,
) -> Proforma:
    """Store a quote as a proforma, hold its coupon until it expires, and mail it, in the current transaction."""
    config = settings()
    order = new_order(customer, quote, frozen_details(customer, quote.due_now, quote.currency))
    coupons.reserve(order)
    _hold_coupon(order, expires_at)
    printed = {"bank_details": config.bank_details, "gst_rate": config.gst_rate, "sac": config.gst_sac}
    proforma = Proforma(
        id=text.new_id("pfm"),
        number=take_proforma_number(clock.now()),
        customer_id=customer.id,
        order=order,
        po_number=po_number,
        seller=seller_details(clock.now()) | printed | store_images(),
        renews_sale_id=renews_sale_id,
        expires_at=expires_at,
    )
    session.add(proforma)
    body = _how_to_pay(proforma)
    if renews_sale_id and quote.starts_at:
        body = f"Your plan ends on {clock.format_date(quote.starts_at)}. This renews it, if you wish to.\n\n{body}"
    if replaces:
        body = f"Your plan has changed, so this replaces {replaces.number}. Do not pay that one. {body}"
    link = Link(path_of(proforma), "View the proforma")
    notify(customer, NoticeType.PROFORMA, proforma.id, _subject(proforma), body, proforma.id, link)
    return proforma


def _hold_coupon(order: Order, until: datetime) -> None:
    session.execute(update(CouponUse).filter_by(purchase_id=order.id).values(reserved_until=until))


def _subject(proforma: Proforma) -> str:
    return f"Proforma {proforma.number}: {proforma.order.description}"


def _how_to_pay(proforma: Proforma) -> str:
    amount = format_money(proforma.amount_due, proforma.order.currency)
    account = proforma.seller["bank_details"].replace("\n", ", ")
    return (
        f"Please transfer {amount} by {clock.format_date(proforma.last_day)}, quoting {proforma.number}.\n\n"
        f"Pay to: {account}.\n\nYour purchase begins, and its invoice is issued, once the money has reached us."
    )


def _require_unpaid(proforma: Proforma) -> None:
    if proforma.payment:
        raise InvalidState(f"{proforma.number} has been paid. Its invoice is on the account page.")


def resend(proforma: Proforma) -> None:
    """Mail an awaited proforma again."""
    with locked(proforma.customer_id) as customer:
        _require_unpaid(proforma)
        if not proforma.is_payable:
            raise InvalidState(f"{proforma.number} can no longer be paid. Make a new one.")
        if not customer.mail_goes_to:
            raise InvalidState("This account has no email address. Download the PDF, and send it yourself.")
        path = path_of(proforma)
        mail_customer(customer, _subject(proforma), _how_to_pay(proforma), path, "View the proforma", proforma.id)


def set_po_number(proforma: Proforma, typed: str) -> None:
    """Put a purchase-order number on an unpaid proforma. Companies often raise the order from the proforma."""
    with locked(proforma.customer_id):
        _require_unpaid(proforma)
        proforma.po_number = _checked_po_number(typed)


def cancel(proforma: Proforma) -> None:
    """Withdraw an unpaid proforma, and free its coupon."""
    with locked(proforma.customer_id):
        _require_unpaid(proforma)
        if proforma.unapplied:
            raise InvalidState(f"Money has come for {proforma.number}. The seller must first return it or move it.")
        withdraw(proforma)


def withdraw(proforma: Proforma) -> None:
    proforma.cancelled_at = proforma.cancelled_at or clock.now()
    _hold_coupon(proforma.order, clock.now())
