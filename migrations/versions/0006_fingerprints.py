"""Keep hashes of the addresses that accounts give up, and the address that the seller's app still has.

Both start empty: no buyer could change their address before, and deleted accounts left none to hash.
"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("customers", sa.Column("stale_app_email", sa.Text(), nullable=True))
    op.create_table(
        "fingerprints",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("customer_id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.ForeignKeyConstraint(
            ["customer_id"],
            ["customers.id"],
            name=op.f("fk_fingerprints_customer_id"),
            initially="DEFERRED",
            deferrable=True,
        ),
        sa.PrimaryKeyConstraint("digest", "customer_id", name=op.f("pk_fingerprints")),
    )
    op.create_index(op.f("ix_fingerprints_customer_id"), "fingerprints", ["customer_id"])


def downgrade() -> None:
    op.drop_table("fingerprints")
    op.drop_column("customers", "stale_app_email")
