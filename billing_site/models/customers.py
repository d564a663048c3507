"""People, and the secrets that identify them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Mapped, mapped_column

from billing_site.models.columns import (
    SEARCHABLE_TEXT,
    Base,
    Count,
    Created,
    CustomerId,
    Flag,
    Json,
    Key,
    Serial,
    sparse_index,
)
from billing_site.models.database import session, transaction


class Customer(Base):
    """An account, with its login, billing details and cached entitlements. Operators are customers too."""

    __tablename__ = "customers"
    __table_args__ = (
        sparse_index("customers", "credits_change_at"),
        sparse_index("customers", "access_changes_at"),
        sparse_index("customers", "contact_email"),
        sparse_index("customers", "guest_email"),
    )

    id: Mapped[Serial]
    email: Mapped[str | None] = mapped_column(SEARCHABLE_TEXT, unique=True)
    # Where their mail goes instead. Several customers may share it, so it never logs anyone in.
    contact_email: Mapped[str | None]
    external_id: Mapped[str | None] = mapped_column(unique=True)
    created_at: Mapped[Created]
    email_confirmed_at: Mapped[datetime | None]
    password_hash: Mapped[str | None]
    login_generation: Mapped[Count]
    is_operator: Mapped[Flag]
    totp_secret: Mapped[str | None]
    totp_last_step: Mapped[Count]
    disabled_at: Mapped[datetime | None]
    deleted_at: Mapped[datetime | None]
    # The account that the app had made before this one was linked. Its idempotency keys still count.
    took_over_id: Mapped[int | None]
    # The address that the app had when the buyer changed theirs here. The app repeating it does not undo the change.
    stale_app_email: Mapped[str | None]
    # They came to checkout with no account, and have not paid.
    is_guest: Mapped[Flag]
    # The address that they typed there. It becomes `email` when they pay, unless another account has it by then.
    guest_email: Mapped[str | None] = mapped_column(SEARCHABLE_TEXT)

    name: Mapped[str | None]
    phone: Mapped[str | None]
    country: Mapped[str | None]
    state: Mapped[str | None]
    address: Mapped[str | None]
    gstin: Mapped[str | None]
    is_sez: Mapped[Flag]
    trial_days: Mapped[int | None]
    # What imports have given them, so that it is given once. Null if they were never imported.
    opening: Mapped[Json | None]

    # Caches for the hot reads, written only under this row's lock.
    balance: Mapped[Count]
    is_low_on_credits: Mapped[bool] = mapped_column(default=True)
    has_expiring_credits: Mapped[Flag]
    credits_change_at: Mapped[datetime | None]
    access: Mapped[list[Any]] = mapped_column(default=list)
    access_changes_at: Mapped[datetime | None]
    # The months that their allowances follow, from now on. Null until their timeline is next recomputed.
    allowance_months: Mapped[list[Any] | None]
    # The latest counts on each meter. The version rises with every change, so that a writer need not lock to read.
    usage: Mapped[Json | None]
    usage_version: Mapped[Count]
    usage_hold_lapses_at: Mapped[datetime | None]
    announced_plan: Mapped[str] = mapped_column(default="free")

    @property
    def may_sign_in(self) -> bool:
        return not (self.disabled_at or self.deleted_at)

    @property
    def label(self) -> str:
        """The name to show for this customer, even once they are deleted."""
        return self.name or self.mail_goes_to or self.phone or self.external_id or f"Deleted customer {self.id}"

    @property
    def mail_goes_to(self) -> str | None:
        """The address for receipts and notices. Links that log in go to `login_email` alone."""
        return self.contact_email or self.email or self.guest_email

    @property
    def login_email(self) -> str | None:
        """The address to which a link that logs in may be mailed. A guest has none until they pay."""
        return self.email or (None if self.is_guest or self.external_id else self.guest_email)


class CustomerName(Base):
    """The words of a customer's name, so that a search by any of them uses an index."""

    __tablename__ = "customer_names"

    word: Mapped[str] = mapped_column(SEARCHABLE_TEXT, primary_key=True)
    customer_id: Mapped[CustomerId] = mapped_column(primary_key=True)


class Fingerprint(Base):
    """The keyed hash of an address or app id that an account gave up, by changing it or by being deleted."""

    __tablename__ = "fingerprints"

    digest: Mapped[Key]
    customer_id: Mapped[CustomerId] = mapped_column(primary_key=True)


class Token(Base):
    """A secret sent to a customer. Only its hash is kept."""

    __tablename__ = "tokens"

    digest: Mapped[Key]
    purpose: Mapped[str]
    customer_id: Mapped[CustomerId]
    expires_at: Mapped[datetime] = mapped_column(index=True)
    details: Mapped[Json]


class ApiKey(Base):
    """A key with which the seller's app calls the API. Only its hash and first characters are kept."""

    __tablename__ = "api_keys"

    id: Mapped[Serial]
    name: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    hint: Mapped[str]
    created_at: Mapped[Created]
    last_used_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]


def lock_customers(ids: Iterable[int]) -> dict[int, Customer]:
    """Lock and reread these customers' rows, and return them by id.

    Locks are always taken in this order: customers by id, then coupons, then document counters.
    """
    query = select(Customer).where(Customer.id.in_(set(ids))).order_by(Customer.id).with_for_update(key_share=True)
    return {customer.id: customer for customer in session.scalars(query.execution_options(populate_existing=True))}


@contextmanager
def locked(customer_id: int) -> Iterator[Customer]:
    """Open a transaction and yield the customer, locked so that nobody else changes their money or access."""
    with transaction():
        yield lock_customers([customer_id])[customer_id]


class CustomerSummary(NamedTuple):
    """The cached columns of a customer's row."""

    id: int
    balance: int
    credits_change_at: datetime | None
    access: list[Any]
    disabled_at: datetime | None
    created_at: datetime
    took_over_id: int | None
    allowance_months: list[Any] | None
    usage: Json | None
    usage_version: int
    usage_hold_lapses_at: datetime | None


SUMMARY_COLUMNS = [getattr(Customer, name) for name in CustomerSummary._fields]
