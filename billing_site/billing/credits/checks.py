"""Finds monthly, expiring and trial credits that break a promise, for `audit`."""

from typing import Any

from sqlalchemy import Select, exists, func, or_, select

from billing_site.models import CreditLot, Customer, Hold, Instalment, LedgerEntry, Period, Sale
from billing_site.models.enums import HoldStatus, LedgerKind, PeriodKind

_given_for_trial = select(LedgerEntry.customer_id).where(LedgerEntry.kind == LedgerKind.TRIAL)


def given_trial_credits_twice() -> Select[Any]:
    return _given_for_trial.group_by(LedgerEntry.customer_id).having(func.count() > 1)


def given_trial_credits_without_trial() -> Select[Any]:
    had_trial = exists().where(Period.customer_id == LedgerEntry.customer_id, Period.kind == PeriodKind.TRIAL)
    return _given_for_trial.where(~had_trial).distinct()


def sales_with_misshared_reversals() -> Select[Any]:
    """Select the sales whose instalments do not bear all of their reversed credits that they can, and no more."""
    shared = func.sum(Instalment.reversed)
    to_share = func.max(Sale.credits_reversed)
    is_short = (shared < to_share) & (shared < func.sum(Instalment.credits))
    is_over = (shared > to_share) | (func.max(Instalment.reversed - Instalment.credits) > 0)
    return select(Sale.id).join(Instalment, Instalment.sale_id == Sale.id).group_by(Sale.id).having(is_short | is_over)


def customers_with_unseen_expiry() -> Select[Any]:
    """Select the customers whose row does not warn readers of a lot or a hold that is going to expire."""
    changes_at = Customer.credits_change_at
    lot = exists().where(
        CreditLot.customer_id == Customer.id,
        CreditLot.remaining > 0,
        or_(~Customer.has_expiring_credits, changes_at.is_(None), changes_at > CreditLot.expires_at),
    )
    hold = exists().where(
        Hold.customer_id == Customer.id,
        Hold.status == HoldStatus.HELD,
        or_(changes_at.is_(None), changes_at > Hold.expires_at),
    )
    return select(Customer.id).where(lot | hold)
