"""Guests: people who are at checkout with no account. Paying makes one.

A guest has a customer's row for their purchase to belong to, but the address that they typed is only `guest_email`.
It reserves nothing, so two people who type one address never meet, and neither stands in the way of its owner.
"""

from datetime import timedelta

from sqlalchemy import exists, select, update
from sqlalchemy.exc import IntegrityError

from billing_site.accounts import logins
from billing_site.billing.credits.welcome import grant_welcome_credits
from billing_site.billing.reviews import open_review
from billing_site.core import clock, text
from billing_site.models import CouponUse, Customer, Proforma, Purchase, session
from billing_site.models.enums import ReviewKind

# What Razorpay reports for a payer who gave it no address.
NO_ADDRESS = "void@razorpay.com"
# Far short of KEPT_FOR, so that a guest is not cleared just after coming back.
REUSED_FOR = timedelta(days=1)
KEPT_FOR = timedelta(days=14)


def can_carry_on(guest: Customer, email: str) -> bool:
    """Whether a browser's guest can stand for whoever has now typed this address in it."""
    if guest.guest_email != email:
        return False
    # Its proforma and this purchase belong in one account, and a guest who has one is kept longer.
    has_proforma = exists().where(Proforma.customer_id == guest.id, Proforma.expires_at > clock.now())
    return clock.now() < guest.created_at + REUSED_FOR or bool(session.scalar(select(has_proforma)))


def add_guest(email: str, replaced: Customer | None) -> Customer:
    """Add a guest in the current transaction, and free any coupon that the browser's earlier guest had reserved."""
    if replaced:
        reserved = (CouponUse.customer_id == replaced.id, CouponUse.reserved_until > clock.now())
        is_promised = exists().where(Proforma.order_id == CouponUse.purchase_id)
        session.execute(update(CouponUse).where(*reserved, ~is_promised).values(reserved_until=clock.now()))
    guest = logins.add_customer(is_guest=True, guest_email=email)
    assert guest is not None
    return guest


def bring_back(customer: Customer, purchase: Purchase, payer_email: str | None) -> None:
    """Restore a locked guest who was erased and has paid after all, under the address that Razorpay has for them.

    Razorpay's orders never expire, so a window that was left open can be paid at any time.
    """
    if not (customer.is_guest and customer.deleted_at):
        return
    try:
        email = text.email_address(payer_email or "")
    except ValueError:
        return
    if email == NO_ADDRESS:
        return
    customer.deleted_at = None
    customer.guest_email = email
    customer.country = purchase.buyer["country"]
    customer.state = purchase.buyer["state"]
    # Their name is gone for good. They can give it again, and ask for a corrected invoice.
    purchase.buyer = purchase.buyer | {"name": email, "email": email}


def make_account(customer: Customer) -> None:
    """Turn a locked customer who is a guest into an account, because they have paid or authorised a mandate.

    If the address got an account while they were paying, theirs stays apart: neither may see or change the other.
    """
    if not customer.is_guest:
        return
    customer.is_guest = False
    if customer.deleted_at:
        return
    if not _take_address(customer):
        detail = (
            "A guest paid just as another account took their address, so the purchase is in an account of its own. "
            "Its mail goes to that address, and a mailed link logs in to it. If both accounts are one person's, "
            "they may want this one refunded, or its plan or credits given to the other."
        )
        open_review(ReviewKind.SHARED_ADDRESS, str(customer.id), detail, customer.id)
    grant_welcome_credits(customer)


def _take_address(guest: Customer) -> bool:
    """Make the address that a guest typed their login, and return False if another account has it."""
    session.flush()
    take = update(Customer).where(Customer.id == guest.id).values(email=guest.guest_email)
    connection = session.connection()
    try:
        # Only the constraint sees a sign-up that is still in flight, and failing it must not undo the payment.
        with connection.begin_nested():
            connection.execute(take)
    except IntegrityError:
        return False
    guest.email = guest.guest_email
    return True
