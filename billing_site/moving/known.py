"""Finds the accounts, periods and subscriptions that the site already has for a batch of entries."""

from collections import defaultdict

from sqlalchemy import or_, select

from billing_site.accounts import fingerprints
from billing_site.models import Customer, Period, Subscription, session
from billing_site.models.customers import Fingerprint, lock_customers
from billing_site.models.database import in_transaction
from billing_site.models.operations import read_fact
from billing_site.models.purchases import ENDED
from billing_site.moving.entries import Entry, RowRefused


def owners_of(entries: list[Entry]) -> dict[str | None, int]:
    """Return the customer's id for each of these entries' subscriptions that is already ours."""
    ids = [entry.razorpay_subscription_id for entry in entries if entry.razorpay_subscription_id]
    ours = select(Subscription.razorpay_id, Subscription.customer_id).where(Subscription.razorpay_id.in_(ids))
    return dict(session.execute(ours).all()) if ids else {}


class Known:
    """What the database has for one batch. In a transaction, its customers are locked."""

    def __init__(self, entries: list[Entry]) -> None:
        is_named = or_(
            Customer.external_id.in_([entry.external_id for entry in entries if entry.external_id]),
            Customer.email.in_([entry.email for entry in entries if entry.email]),
        )
        if in_transaction():
            customers = list(lock_customers(session.scalars(select(Customer.id).where(is_named))).values())
        else:
            customers = list(session.scalars(select(Customer).where(is_named)))
        self._by_id = {customer.external_id: customer for customer in customers if customer.external_id}
        self._by_email = {customer.email: customer for customer in customers if customer.email}
        self._given_up = _imported_and_given_up(entries)
        self.owners = owners_of(entries)
        self.periods: dict[int, list[Period]] = defaultdict(list)
        self.open_subscriptions: dict[int, list[Subscription]] = defaultdict(list)
        ids = [customer.id for customer in customers]
        for period in session.scalars(select(Period).where(Period.customer_id.in_(ids)).order_by(Period.id)):
            self.periods[period.customer_id].append(period)
        is_open = Subscription.status.not_in(ENDED), Subscription.stop_requested_at.is_(None)
        for subscription in session.scalars(select(Subscription).where(Subscription.customer_id.in_(ids), *is_open)):
            self.open_subscriptions[subscription.customer_id].append(subscription)

    def customer_for(self, entry: Entry) -> Customer | None:
        """Return the account that an entry is about, or None if it is new. Raise `RowRefused` if that is in doubt."""
        by_id = self._by_id.get(entry.external_id or "")
        by_email = self._by_email.get(entry.email or "")
        if by_id:
            if by_email and not by_id.email:
                raise RowRefused(email="Another account logs in with this address. Move it to contact_email.")
            return by_id
        if by_email:
            _require_same_person(entry, by_email)
            return by_email
        if entry.row.line in self._given_up:
            cure = "This customer was imported, and has since been deleted or changed address. Remove the row."
            raise RowRefused(**{"external_id" if entry.external_id else "email": cure})
        return None


def _require_same_person(entry: Entry, owner: Customer) -> None:
    if owner.is_operator:
        raise RowRefused(email="This is an operator's address. Move it to contact_email, and give an external_id.")
    if entry.external_id and owner.external_id:
        raise RowRefused(
            email=f"The customer {owner.external_id} logs in with this address. If they share it, use contact_email."
        )
    if owner.password_hash and not owner.email_confirmed_at and owner.opening is None:
        raise RowRefused(
            email="Someone signed up with this address and has not confirmed it, so it may not be this customer. "
            "Have them log in by mail once, and import this row again."
        )


def _imported_and_given_up(entries: list[Entry]) -> set[int]:
    """Return the lines whose id or address an imported account has given up. A rerun must not bring them back."""
    if not (key := read_fact(fingerprints.KEY_FACT).get("key")):
        return set()
    lines = {fingerprints.digest_of_identity(key, each.external_id, each.email): each.row.line for each in entries}
    given_up = select(Fingerprint.digest).join(Customer, Customer.id == Fingerprint.customer_id)
    found = session.scalars(given_up.where(Fingerprint.digest.in_(lines), Customer.opening.is_not(None)))
    return {lines[digest] for digest in found}
