"""Exports and erases a customer's personal data."""

import re
from datetime import timedelta
from typing import Any

from sqlalchemy import delete, exists, select, update

from billing_site.accounts import details, fingerprints, logins, tokens
from billing_site.billing import guests, mandates
from billing_site.billing.access.recompute import recompute_entitlements
from billing_site.billing.subscriptions import lifecycle
from billing_site.billing.usage.owners import erase_use
from billing_site.core import clock
from billing_site.core.errors import InvalidState
from billing_site.models import (
    BankReturn,
    Customer,
    Delivery,
    Document,
    InboundEvent,
    Job,
    LedgerEntry,
    Notice,
    OperatorAction,
    Order,
    Payment,
    Period,
    Proforma,
    Review,
    Subscription,
    Transfer,
    Upload,
    UsageDay,
    locked,
    session,
    transaction,
)
from billing_site.models.customers import lock_customers
from billing_site.models.database import stream
from billing_site.models.enums import Queue, ReviewKind, StopCause, UploadStatus
from billing_site.outbox.webhooks import emit

GUESTS_AT_ONCE = 50
LATE_TRANSFERS_COME_FOR = timedelta(days=90)

_EXPORTED: dict[Any, str] = {
    Order: "razorpay_id description amount currency status buyer created_at",
    Subscription: "razorpay_id description amount currency status paid_with cancel_reason created_at ended_at",
    Payment: "id description amount amount_refunded currency status method created_at",
    LedgerEntry: "amount kind reason balance_after created_at",
    Period: "kind plan_id seats starts_at ends_at reason",
    Document: "kind number issued_at buyer description currency total taxable cgst sgst igst",
    UsageDay: "meter day amount",
    Proforma: "number po_number created_at expires_at cancelled_at",
    Transfer: "utr amount tds currency received_at",
    BankReturn: "utr amount tds currency sent_at",
    Notice: "type title body created_at",
}


def export_data(customer: Customer) -> dict[str, Any]:
    """Return a copy of the customer's profile and records, by table."""
    profile = ("email", "contact_email", "guest_email", "stale_app_email", "external_id", *details.FIELDS, "created_at")
    data: dict[str, Any] = {"profile": {name: getattr(customer, name) for name in profile}}
    for model, names in _EXPORTED.items():
        columns = select(*(getattr(model, name) for name in names.split()))
        rows = session.execute(columns.where(model.customer_id == customer.id).order_by(*model.__table__.primary_key))
        data[model.__tablename__] = [row._asdict() for row in rows]
    return data


def delete_account(customer_id: int) -> None:
    """Stop a customer's subscriptions and erase their personal data.

    Tax documents and the record of money stay, as GST law requires.
    """
    with locked(customer_id) as customer:
        if customer.deleted_at:
            return
        if customer.is_operator:
            raise InvalidState("An operator's account cannot be deleted. Run `billing-site operator remove` first.")
        for subscription in mandates.open_subscriptions(customer_id):
            mandates.request_stop(customer, subscription, StopCause.ACCOUNT_DELETED)
        # Before erasing, so that `plan.changed` and `customer.deleted` still carry the app's id for them.
        recompute_entitlements(customer)
        emit(customer, "customer.deleted")
        erase(customer)
    lifecycle.stop_unwanted(customer_id)


def clear_guests() -> None:
    """Erase the guests who never paid.

    Their unpaid orders stay, with no name: Razorpay's never expire, and one that we lacked would look like lost data.
    """
    is_stale = (
        Customer.guest_email.is_not(None),
        Customer.is_guest,
        # A company may take months to pay a proforma, and its invoice needs their details.
        ~exists().where(
            Proforma.customer_id == Customer.id, Proforma.expires_at > clock.now() - LATE_TRANSFERS_COME_FOR
        ),
        ~exists().where(Transfer.customer_id == Customer.id),
        # A checkout that is still watched may turn out to be paid, as when the site has been down.
        ~exists().where(Order.customer_id == Customer.id, Order.next_check_at.is_not(None)),
        ~exists().where(Subscription.customer_id == Customer.id, Subscription.next_check_at.is_not(None)),
        Customer.created_at < clock.now() - guests.KEPT_FOR,
    )
    while ids := session.scalars(select(Customer.id).where(*is_stale).limit(GUESTS_AT_ONCE)).all():
        with transaction():
            # Checked again under the lock, since a payment may just have arrived.
            unpaid = [customer for customer in lock_customers(ids).values() if customer.is_guest]
            # One pass over the events for them all.
            _erase_from_ignored_events([trace for each in unpaid for trace in (each.guest_email, each.phone)])
            for customer in unpaid:
                erase(customer)


def erase(customer: Customer) -> None:
    """Mark a customer as deleted and remove their personal data, in the current transaction."""
    customer.deleted_at = clock.now()
    fingerprints.remember(customer)
    # A payment that is still on its way needs an invoice, and that needs the place of supply.
    erased = {"name": "Deleted account", "email": None, "address": "", "gstin": None, "is_sez": False}
    for order in session.scalars(select(Order).where(Order.customer_id == customer.id)):
        order.buyer = order.buyer | erased
    for subscription in session.scalars(select(Subscription).where(Subscription.customer_id == customer.id)):
        subscription.buyer = subscription.buyer | erased
        subscription.cancel_reason = None
        subscription.paid_with = None
    for proforma in session.scalars(select(Proforma).filter_by(customer_id=customer.id)):
        proforma.po_number = None
        if not proforma.payment_id:
            proforma.cancelled_at = proforma.cancelled_at or clock.now()
    session.execute(delete(Notice).where(Notice.customer_id == customer.id))
    session.execute(delete(Job).where(Job.customer_id == customer.id, Job.queue == Queue.MAIL))
    # Waiting events still go out, except those that hold the phone number.
    is_done_or_personal = Delivery.due_at.is_(None) | (Delivery.type == "notice.created")
    session.execute(delete(Delivery).where(Delivery.customer_id == customer.id, is_done_or_personal))
    for gift in session.scalars(select(Period).where(Period.customer_id == customer.id, Period.reason.is_not(None))):
        gift.reason = None
    session.execute(update(InboundEvent).where(InboundEvent.customer_id == customer.id).values(body=None))
    # The audit log keeps who changed the address and why, but not the address.
    session.execute(update(OperatorAction).filter_by(customer_id=customer.id, action="change email").values(subject=""))
    if not customer.is_guest:
        _erase_from_ignored_events(
            [customer.email, customer.guest_email, customer.contact_email, customer.stale_app_email, customer.phone]
        )
    _erase_from_reviews(customer.id)
    if customer.opening is not None:
        # The file that brought them, and its report, may still be waiting to be deleted.
        session.execute(delete(Upload).where(Upload.status == UploadStatus.IMPORTED))
    erase_use(customer)
    logins.end_logins(customer)
    tokens.revoke_all(customer.id)
    details.index_name(customer, None)
    addresses = ("email", "contact_email", "guest_email", "stale_app_email")
    for name in (*addresses, "external_id", "password_hash", "email_confirmed_at", *details.FIELDS):
        setattr(customer, name, None)


def _erase_from_reviews(customer_id: int) -> None:
    """Remove the buyer from the reviews that follow a restore, which begin by naming them."""
    names_buyer = Review.kind.in_((ReviewKind.ORPHAN, ReviewKind.SETTLED_AGAIN))
    for review in session.scalars(select(Review).where(Review.customer_id == customer_id, names_buyer)):
        review.detail = re.sub(r"^.*?(?= paid | was refunded )", "A deleted account", review.detail)


def _erase_from_ignored_events(traces: list[str | None]) -> None:
    """Drop the body of each ignored event that contains one of `traces`.

    A trial's token payment names the buyer but none of our ids, so its events belong to nobody.
    """
    unowned = select(InboundEvent).where(InboundEvent.customer_id.is_(None), InboundEvent.prune_at.is_not(None))
    needles = [trace.encode() for trace in traces if trace]
    for event in stream(unowned, InboundEvent.id):
        if event.body and any(needle in event.body.lower() for needle in needles):
            event.body = None
