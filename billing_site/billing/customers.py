"""Creates customers, by sign-up or through the seller's app, and links the two kinds of account."""

from typing import Any

from sqlalchemy import exists, func, select
from sqlalchemy.exc import IntegrityError

from billing_site.accounts import app_customers, logins, passwords, tokens
from billing_site.accounts.details import apply_details
from billing_site.accounts.updates import announcing_changes
from billing_site.billing import privacy
from billing_site.billing.credits import ledger
from billing_site.billing.credits.welcome import grant_welcome_credits
from billing_site.billing.usage.owners import move_use
from billing_site.core.errors import Forbidden, InvalidState, NotFound, TryAgain
from billing_site.core.settings import settings
from billing_site.models import Customer, LedgerEntry, Order, Period, Subscription, session, transaction
from billing_site.models.customers import lock_customers
from billing_site.models.enums import LedgerKind


def _ledger_total(customer_id: int, *kinds: LedgerKind) -> int:
    entries = (LedgerEntry.customer_id == customer_id, LedgerEntry.kind.in_(kinds))
    return int(session.scalar(select(func.sum(LedgerEntry.amount)).where(*entries)) or 0)


def sign_up(email: str, password: str) -> Customer:
    """Create an account with a password, and grant its welcome credits."""
    if not settings().signup_enabled:
        raise Forbidden("Accounts are made in the app, not here. Sign up there, then open Billing from it.")
    password_hash = passwords.hash_password(password)
    with transaction():
        customer = logins.register(email, password_hash)
        grant_welcome_credits(customer)
    return customer


def put_app_customer(external_id: str, email: str | None, given: dict[str, Any]) -> Customer:
    """Create or update the customer that the app knows as `external_id`.

    Fields that are not in `given` stay as they are.
    """
    for _ in range(2):
        if email:
            app_customers.refuse_taken_email(external_id, email)
        try:
            with transaction():
                if customer := logins.add_customer(external_id=external_id, email=email):
                    grant_welcome_credits(customer)
                    _apply_app_details(customer, given)
                elif customer := app_customers.by_external_id(external_id):
                    lock_customers([customer.id])
                    if customer.deleted_at:
                        continue
                    with announcing_changes(customer):
                        if email or "email" in given:
                            app_customers.change_email(customer, email)
                        _apply_app_details(customer, given)
                else:
                    continue
                return customer
        except IntegrityError:
            # Someone took the address between the check and the write; the next check says who.
            continue
    raise TryAgain("This customer is being changed by another request.", retry_after=1)


def _apply_app_details(customer: Customer, given: dict[str, Any]) -> None:
    apply_details(customer, given)
    customer.contact_email = given.get("contact_email", customer.contact_email)
    customer.trial_days = given.get("trial_days", customer.trial_days)


def approve_link(secret: str, owner: Customer) -> None:
    """Give the app's id to the site account whose owner approved it."""
    external_id = app_customers.pending_link(secret, owner)
    with transaction():
        previous = app_customers.by_external_id(external_id)
        lock_customers([owner.id, *([previous.id] if previous else [])])
        if not tokens.use_up(secret, tokens.Purpose.APPROVE_LINK):
            raise NotFound(logins.STALE_LINK)
        # Each refused PUT makes a link, so the owner may approve more than one.
        if owner.external_id == external_id:
            return
        if previous:
            logins.require_enabled(previous)
            # A hold that was captured without the ledger, or has lapsed, leaves its date on the row.
            ledger.catch_up(previous)
            ledger.note_next_change(previous)
        if owner.external_id or (previous and _has_history(previous)):
            raise InvalidState(
                "The app already has a billing account for you, and two accounts that are in use cannot be merged. "
                f"Write to {settings().seller_email} for help."
            )
        if previous:
            _merge_into(owner, previous)
        with announcing_changes(owner):
            owner.external_id = external_id


def _has_history(customer: Customer) -> bool:
    """Whether an account has purchases, time, credits due to change or a password, and so cannot be merged."""
    has_rows = (
        session.scalar(select(exists().where(model.customer_id == customer.id)))
        for model in (Order, Subscription, Period)
    )
    return any(has_rows) or customer.credits_change_at is not None or customer.password_hash is not None


def _second_welcome_grant(*accounts: Customer) -> int:
    """Return the credits to take back so that linked accounts keep only their largest welcome grant.

    Only unspent welcome credits are taken, never ones that were bought or given.
    """
    grants = []
    unspent = 0
    for account in accounts:
        granted = _ledger_total(account.id, LedgerKind.WELCOME)
        spent = -_ledger_total(account.id, LedgerKind.SPEND, LedgerKind.HOLD, LedgerKind.RELEASE)
        grants.append(granted)
        unspent += max(0, min(granted - spent, account.balance))
    return min(sum(grants) - max(grants), unspent)


def _merge_into(owner: Customer, previous: Customer) -> None:
    """Move the credits of the app's account to `owner`, and erase it.

    The account that the app made has bought nothing, so only its credits, its use and its keys need to move.
    """
    ledger.catch_up(owner)
    second_welcome = _second_welcome_grant(owner, previous)
    if (credits := previous.balance) > 0:
        previous.is_low_on_credits = True
        ledger.take(previous, credits, LedgerKind.ADJUSTMENT, "Moved to a linked account")
        ledger.add(owner, credits, LedgerKind.ADJUSTMENT, "Moved from the account your app made")
    if second_welcome:
        ledger.take(owner, second_welcome, LedgerKind.ADJUSTMENT, "Linked accounts keep one welcome grant")
    move_use(previous, owner)
    owner.took_over_id = previous.id
    owner.contact_email = owner.contact_email or previous.contact_email
    privacy.erase(previous)
    session.flush()
