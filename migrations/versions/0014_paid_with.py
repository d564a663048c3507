"""Store what a mandate is paid with."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"

JSON = sa.JSON(none_as_null=True)


def upgrade() -> None:
    op.add_column("subscriptions", sa.Column("paid_with", JSON))


def downgrade() -> None:
    op.drop_column("subscriptions", "paid_with")
