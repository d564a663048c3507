"""Add what partly won disputes, goodwill refunds, prepaid changes, late billing periods and notices with links need.

It also starts the clock of a plan's expiring credits with their period.
"""

from datetime import timedelta

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _columns() -> list[tuple[str, sa.Column]]:
    return [
        ("disputes", sa.Column("amount_lost", WHOLE, nullable=False, server_default="0")),
        ("refunds", sa.Column("keeps_benefits", sa.Boolean(), nullable=False, server_default=sa.false())),
        ("refund_requests", sa.Column("keeps_benefits", sa.Boolean(), nullable=False, server_default=sa.false())),
        ("payments", sa.Column("awaits_period", sa.Boolean(), nullable=False, server_default=sa.false())),
        ("credit_lots", sa.Column("lasts_days", WHOLE)),
        ("periods", sa.Column("base_reversals", sa.JSON(none_as_null=True))),
        ("orders", sa.Column("replaces_id", sa.Text())),
        ("notices", sa.Column("link_path", sa.Text())),
        ("notices", sa.Column("link_label", sa.Text())),
    ]


def upgrade() -> None:
    for table, column in _columns():
        op.add_column(table, column)
    op.execute("UPDATE disputes SET amount_lost = amount WHERE status = 'lost'")
    # Written out as SQL, it has no rows to read, and credits keep the dates that they have.
    if not op.get_context().as_sql:
        _start_credits_with_their_period()


def _start_credits_with_their_period() -> None:
    """Put off the expiry of credits that came with time which had not begun. Those that have expired stay so."""
    lots = sa.table(
        "credit_lots", *map(sa.column, ("id", "sale_id", "expired", "lasts_days")), sa.column("expires_at", sa.DateTime)
    )
    sales = sa.table("sales", sa.column("id"), sa.column("created_at", sa.DateTime))
    periods = sa.table("periods", sa.column("sale_id"), sa.column("starts_at", sa.DateTime))
    of_plans = (
        sa.select(lots.c.id, lots.c.expires_at, sales.c.created_at, sa.func.max(periods.c.starts_at))
        .join(sales, sales.c.id == lots.c.sale_id)
        .join(periods, periods.c.sale_id == sales.c.id)
        .where(lots.c.expired == 0)
        .group_by(lots.c.id, lots.c.expires_at, sales.c.created_at)
    )
    database = op.get_bind()
    for lot_id, expires_at, granted_at, starts_at in database.execute(of_plans).all():
        days = round((expires_at - granted_at) / timedelta(days=1))
        later = max(expires_at, starts_at + timedelta(days=days))
        database.execute(lots.update().filter_by(id=lot_id).values(lasts_days=days, expires_at=later))


def downgrade() -> None:
    for table, column in _columns():
        op.drop_column(table, column.name)
