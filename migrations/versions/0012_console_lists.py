"""Note on each payment and document which plan or pack it is for, and index what the console's lists add up.

The trigger that keeps documents from changing is lifted, inside this transaction, to fill the new column. That column
is not printed and is in no digest.
"""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

INDEXES = {
    "payments": ("created_at", "product", "was_captured", "status", "amount", "amount_refunded"),
    "documents": ("issued_at", "product", "kind", "total", "taxable", "payment_id", "id"),
    "subscriptions": (
        "created_at", "item_id", "status", "registered_at", "stop_requested_at", "is_trial", "cycle", "amount",
        "customer_id",
    ),
}  # fmt: skip


def upgrade() -> None:
    is_sqlite = op.get_context().dialect.name == "sqlite"
    for table in ("payments", "documents"):
        op.add_column(table, sa.Column("product", sa.Text(), nullable=True))
    # Before any row is written: PostgreSQL will not index a table that has checks waiting for the commit.
    for table, columns in INDEXES.items():
        op.create_index(f"ix_{table}_totals", table, ["currency", *columns])
    op.create_index("ix_periods_customer_id_kind", "periods", ["customer_id", "kind"])
    kind = "json_extract(goods, '$.kind')" if is_sqlite else "goods ->> 'kind'"
    op.execute(
        f"""UPDATE payments SET product = coalesce(
            (SELECT CASE WHEN {kind} = 'pack' THEN 'pack:' || item_id ELSE item_id END
             FROM orders WHERE orders.id = payments.order_id),
            (SELECT item_id FROM subscriptions WHERE subscriptions.id = payments.subscription_id))"""
    )
    fill = "UPDATE documents SET product = (SELECT product FROM payments WHERE payments.id = documents.payment_id)"
    if is_sqlite:
        op.execute("DROP TRIGGER documents_no_update")
        op.execute(fill)
        refuse = "BEGIN SELECT RAISE(ABORT, 'ledger entries and documents never change'); END"
        op.execute(f"CREATE TRIGGER documents_no_update BEFORE update ON documents {refuse}")
        return
    op.execute("ALTER TABLE documents DISABLE TRIGGER documents_no_change")
    op.execute(fill)
    op.execute("SET CONSTRAINTS ALL IMMEDIATE")
    op.execute("ALTER TABLE documents ENABLE TRIGGER documents_no_change")
    op.execute("SET CONSTRAINTS ALL DEFERRED")


def downgrade() -> None:
    op.drop_index("ix_periods_customer_id_kind", "periods")
    for table in INDEXES:
        op.drop_index(f"ix_{table}_totals", table)
    for table in ("payments", "documents"):
        op.drop_column(table, "product")
