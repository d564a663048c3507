"""Remember a console form that was submitted, and the account that a linked one took over."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("customers", sa.Column("took_over_id", WHOLE, nullable=True))
    op.add_column("operator_actions", sa.Column("form_digest", sa.Text(), nullable=True))
    op.create_index("ix_operator_actions_form_digest", "operator_actions", ["form_digest"], unique=True)


def downgrade() -> None:
    op.drop_index("ix_operator_actions_form_digest", "operator_actions")
    op.drop_column("operator_actions", "form_digest")
    op.drop_column("customers", "took_over_id")
