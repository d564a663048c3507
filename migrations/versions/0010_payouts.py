"""Add Razorpay's payouts and their items."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _required(kind: sa.types.TypeEngine, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "payouts",
        *_required(sa.Text(), "id", "status"),
        *_required(WHOLE, "amount", "fee", "tax"),
        *_required(sa.Boolean(), "is_itemised"),
        *_required(sa.DateTime(), "created_at"),
        sa.Column("utr", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="pk_payouts"),
    )
    op.create_index("ix_payouts_created_at", "payouts", ["created_at"])
    op.create_table(
        "payout_items",
        *_required(sa.Text(), "payout_id", "entity_id", "type"),
        *_required(sa.Boolean(), "is_credit"),
        *_required(WHOLE, "net", "fee", "tax"),
        *(sa.Column(name, sa.Text()) for name in ("payment_id", "dispute_id", "description")),
        sa.PrimaryKeyConstraint("payout_id", "entity_id", "is_credit", name="pk_payout_items"),
        sa.ForeignKeyConstraint(
            ["payout_id"], ["payouts.id"], name="fk_payout_items_payout_id", deferrable=True, initially="DEFERRED"
        ),
    )
    op.create_index("ix_payout_items_entity_id", "payout_items", ["entity_id"])
    is_set = sa.text("payment_id IS NOT NULL")
    op.create_index(
        "ix_payout_items_payment_id", "payout_items", ["payment_id"], sqlite_where=is_set, postgresql_where=is_set
    )


def downgrade() -> None:
    op.drop_table("payout_items")
    op.drop_table("payouts")
