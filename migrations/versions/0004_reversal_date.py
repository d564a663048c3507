"""Store a full reversal's date on its sale, and on each subscription the sales that it was booked to follow."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _table(name: str, *columns: Any, dates: tuple[str, ...] = ("created_at",)) -> sa.TableClause:
    plain: list[Any] = [sa.column(column) if isinstance(column, str) else column for column in columns]
    return sa.table(name, *plain, *(sa.column(date, sa.DateTime()) for date in dates))


SALES = _table("sales", "id", "payment_id", "amount", "amount_reversed", dates=("fully_reversed_at",))
REFUNDS = _table("refunds", "id", "payment_id", "amount", "status", "receipt")
DISPUTES = _table("disputes", "payment_id", "amount", "status", "phase")
PERIODS = _table(
    "periods", "customer_id", "subscription_id", "sale_id", "base_id", dates=("starts_at", "ends_at", "full_ends_at")
)
SUBSCRIPTIONS = _table(
    "subscriptions",
    "id",
    "customer_id",
    "status",
    sa.column("follows_sale_ids", sa.JSON()),
    dates=("created_at", "follows_time_until"),
)


def upgrade() -> None:
    op.add_column("sales", sa.Column("fully_reversed_at", sa.DateTime(), nullable=True))
    op.add_column("subscriptions", sa.Column("follows_sale_ids", sa.JSON(none_as_null=True), nullable=True))
    # Written out as SQL, it has no rows to read. `audit` names any sale that is then left without its date.
    if op.get_context().as_sql:
        return
    _date_full_reversals(op.get_bind())
    _name_sales_followed(op.get_bind())


def _name_sales_followed(database: sa.Connection) -> None:
    """For each open subscription, find the last paid period that it was booked behind, and that period's upgrades."""
    is_open = SUBSCRIPTIONS.c.status.not_in(("cancelled", "completed", "expired"))
    booked = sa.select(SUBSCRIPTIONS).where(is_open, SUBSCRIPTIONS.c.follows_time_until.is_not(None))
    for mandate in database.execute(booked).all():
        ahead_of_it = sa.select(PERIODS).where(
            PERIODS.c.customer_id == mandate.customer_id,
            PERIODS.c.subscription_id.is_distinct_from(mandate.id),
            PERIODS.c.sale_id.is_not(None),
            # A refund since the booking may have cut it short.
            (PERIODS.c.ends_at > mandate.created_at) | (PERIODS.c.full_ends_at == mandate.follows_time_until),
            PERIODS.c.starts_at < mandate.follows_time_until,
            PERIODS.c.starts_at < PERIODS.c.ends_at,
        )
        periods = database.execute(ahead_of_it).all()
        bases = (period for period in periods if period.base_id is None)
        last = max(bases, key=lambda period: period.starts_at, default=None)
        sale_ids = [period.sale_id for period in periods if last and period.full_ends_at == last.full_ends_at]
        database.execute(SUBSCRIPTIONS.update().filter_by(id=mandate.id).values(follows_sale_ids=sale_ids))


def _date_full_reversals(database: sa.Connection) -> None:
    reversed_in_full = sa.select(SALES).where(SALES.c.amount > 0, SALES.c.amount_reversed >= SALES.c.amount)
    for sale in database.execute(reversed_in_full).all():
        processed = sa.select(REFUNDS).filter_by(payment_id=sale.payment_id, status="processed")
        lost = sa.select(DISPUTES).filter_by(payment_id=sale.payment_id, status="lost")
        refunds = database.execute(processed.order_by(REFUNDS.c.created_at, REFUNDS.c.id)).all()
        disputes = database.execute(lost.order_by(DISPUTES.c.created_at)).all()
        moments = sorted(each.created_at for each in (*refunds, *disputes))
        date = next((moment for moment in moments if _returned_by(moment, refunds, disputes) >= sale.amount), None)
        database.execute(SALES.update().filter_by(id=sale.id).values(fully_reversed_at=date))


def _returned_by(moment: datetime, refunds: Any, disputes: Any) -> int:
    """Return the money that had gone back by then, counting once a refund that repaid a dispute.

    The rule is repeated here so that this migration gives the same result whatever the site's code becomes.
    """
    refunds = [refund for refund in refunds if refund.created_at <= moment]
    total = sum(refund.amount for refund in refunds)
    for dispute in disputes:
        if dispute.created_at > moment:
            continue
        repaying = [refund for refund in refunds if refund.created_at >= dispute.created_at]
        if dispute.phase != "fraud":
            not_ours = [refund for refund in repaying if not (refund.receipt or "").startswith("rfq_")]
            repaying = [refund for refund in not_ours if refund.amount == dispute.amount][:1]
        refunds = [refund for refund in refunds if refund not in repaying]
        total += max(0, dispute.amount - sum(refund.amount for refund in repaying))
    return total


def downgrade() -> None:
    op.drop_column("subscriptions", "follows_sale_ids")
    op.drop_column("sales", "fully_reversed_at")
