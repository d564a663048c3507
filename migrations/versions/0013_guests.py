"""Let a customer be a guest, whose typed address reserves nothing until they pay."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    searchable_text = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    op.add_column("customers", sa.Column("is_guest", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("customers", sa.Column("guest_email", searchable_text, nullable=True))
    is_set = sa.text("guest_email IS NOT NULL")
    op.create_index(
        "ix_customers_guest_email", "customers", ["guest_email"], sqlite_where=is_set, postgresql_where=is_set
    )


def downgrade() -> None:
    op.drop_index("ix_customers_guest_email", "customers")
    op.drop_column("customers", "guest_email")
    op.drop_column("customers", "is_guest")
