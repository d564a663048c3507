"""The credits that a new account is given."""

from sqlalchemy import exists, select

from billing_site.accounts import fingerprints
from billing_site.billing.credits import ledger
from billing_site.core.settings import settings
from billing_site.models import Customer, LedgerEntry, session
from billing_site.models.enums import LedgerKind


def grant_welcome_credits(customer: Customer) -> None:
    """Give a new customer the welcome credits, unless an earlier account of theirs had them."""
    if not (credits := settings().welcome_credits):
        return
    earlier = fingerprints.earlier_accounts(customer)
    were_given = exists().where(LedgerEntry.customer_id.in_(earlier), LedgerEntry.kind == LedgerKind.WELCOME)
    if not (earlier and session.scalar(select(were_given))):
        ledger.add(customer, credits, LedgerKind.WELCOME, "Welcome credits")
