"""Store on each fully reversed sale the date of the refund or dispute that completed the reversal."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _table(name: str, *columns: str, date: str = "created_at") -> sa.TableClause:
    return sa.table(name, *map(sa.column, columns), sa.column(date, sa.DateTime()))


SALES = _table("sales", "id", "payment_id", "amount", "amount_reversed", date="fully_reversed_at")
REFUNDS = _table("refunds", "id", "payment_id", "amount", "status", "receipt")
DISPUTES = _table("disputes", "payment_id", "amount", "status", "phase")


def upgrade() -> None:
    op.add_column("sales", sa.Column("fully_reversed_at", sa.DateTime(), nullable=True))
    # Written out as SQL, it has no rows to read. `audit` names any sale that is then left without its date.
    if op.get_context().as_sql:
        return
    database = op.get_bind()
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
    op.drop_column("sales", "fully_reversed_at")
