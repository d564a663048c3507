"""Moves a customer's use to the account that they link, and erases it with an account that is deleted.

The caller must have locked the customers.
"""

from sqlalchemy import delete, select

from billing_site.billing.usage.tallies import ADD_TO_DAY, Tally
from billing_site.billing.usage.windows import Place, window_now
from billing_site.models import Customer, UsageDay, UsageHold, session


def move_use(previous: Customer, owner: Customer) -> None:
    """Add the use of an account that has only ever been free to the owner's, and hand its holds over.

    The two signed up on different days, so this month's count goes into the owner's own free month.
    """
    old_month = window_now([], [], previous.created_at).place.month
    new_month = window_now([], [], owner.created_at).place.month
    moved = {old_month: new_month}
    tally = Tally(owner.id, owner.usage)
    for row in session.execute(select(UsageDay.__table__).where(UsageDay.customer_id == previous.id)).all():
        tally.add(row.meter, Place(row.scope, moved.get(row.month, row.month), row.day), row.used, row.amount)
    if not (days := tally.changed_days()):
        return
    session.connection().execute(ADD_TO_DAY, days)
    for hold in session.scalars(select(UsageHold).filter_by(customer_id=previous.id).with_for_update()).all():
        hold.customer_id = owner.id
        hold.month = moved.get(hold.month, hold.month)
    lapses = filter(None, (owner.usage_hold_lapses_at, previous.usage_hold_lapses_at))
    owner.usage_hold_lapses_at = min(lapses, default=None)
    owner.usage = tally.cached
    owner.usage_version += 1
    session.flush()


def erase_use(customer: Customer) -> None:
    """Delete a customer's counts and holds. Their keys stay, for an account that takes this one over."""
    for model in (UsageDay, UsageHold):
        session.execute(delete(model).filter_by(customer_id=customer.id))
    customer.usage = None
    customer.usage_hold_lapses_at = None
    customer.usage_version += 1
