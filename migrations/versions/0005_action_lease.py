"""Give each operator's action a lease, so that one whose process died can be told from one that is running."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("operator_actions", sa.Column("lease_until", sa.DateTime(), nullable=True))
    # No earlier action recorded its completion together with its effect.
    op.add_column("operator_actions", sa.Column("is_atomic", sa.Boolean(), nullable=False, server_default=sa.false()))


def downgrade() -> None:
    op.drop_column("operator_actions", "is_atomic")
    op.drop_column("operator_actions", "lease_until")
