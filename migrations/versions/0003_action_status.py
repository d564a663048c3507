"""Give each operator's action a status, which until now had to be read from the words of its outcome."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("operator_actions", sa.Column("status", sa.Text(), nullable=False, server_default="done"))
    op.execute("UPDATE operator_actions SET status = 'running' WHERE outcome = 'Begun.'")
    op.execute("UPDATE operator_actions SET status = 'failed' WHERE outcome LIKE 'Failed%'")


def downgrade() -> None:
    op.drop_column("operator_actions", "status")
