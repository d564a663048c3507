"""Record what imports bring: opening balances, imported time, adopted subscriptions and the console's uploads."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.add_column("customers", sa.Column("opening", sa.JSON(none_as_null=True), nullable=True))
    op.add_column("periods", sa.Column("is_imported", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("subscriptions", sa.Column("adopted_at", sa.DateTime(), nullable=True))
    with op.batch_alter_table("instalments") as instalments:
        instalments.alter_column("sale_id", existing_type=sa.Text(), nullable=True)
    op.create_table(
        "earlier_payments",
        sa.Column("invoice_id", sa.Text(), nullable=False),
        sa.Column("payment_id", sa.Text(), nullable=True),
        sa.Column("subscription_id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("invoice_id", name="pk_earlier_payments"),
        sa.ForeignKeyConstraint(
            ["subscription_id"],
            ["subscriptions.id"],
            name="fk_earlier_payments_subscription_id",
            deferrable=True,
            initially="DEFERRED",
        ),
    )
    for column in ("payment_id", "subscription_id"):
        op.create_index(f"ix_earlier_payments_{column}", "earlier_payments", [column])
    op.create_table(
        "uploads",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=True),
        sa.Column("dates", sa.Text(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("result", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("report", sa.LargeBinary(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_uploads"),
    )


def downgrade() -> None:
    op.drop_table("uploads")
    op.drop_table("earlier_payments")
    op.execute("DELETE FROM instalments WHERE sale_id IS NULL")
    with op.batch_alter_table("instalments") as instalments:
        instalments.alter_column("sale_id", existing_type=sa.Text(), nullable=False)
    op.drop_column("subscriptions", "adopted_at")
    op.drop_column("periods", "is_imported")
    op.drop_column("customers", "opening")
