"""Store what the seller's app may now send: a contact address, gifts and fixed terms."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

_COLUMNS = (
    ("customers", "contact_email", sa.Text()),
    ("periods", "reason", sa.Text()),
    ("periods", "idempotency_key", sa.Text()),
    ("periods", "request_digest", sa.Text()),
    ("subscriptions", "total_count", sa.BigInteger().with_variant(sa.Integer(), "sqlite")),
    ("subscriptions", "term_ends_at", sa.DateTime()),
    ("subscriptions", "customer_notify", sa.Boolean()),
)


def upgrade() -> None:
    for table, name, kind in _COLUMNS:
        op.add_column(table, sa.Column(name, kind, nullable=True))
    where = sa.text("contact_email IS NOT NULL")
    op.create_index(
        "ix_customers_contact_email", "customers", ["contact_email"], sqlite_where=where, postgresql_where=where
    )


def downgrade() -> None:
    op.drop_index("ix_customers_contact_email", "customers")
    for table, name, _ in _COLUMNS:
        op.drop_column(table, name)
