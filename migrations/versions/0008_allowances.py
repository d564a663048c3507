"""Add use on meters, and credits that come month by month."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
JSON = sa.JSON(none_as_null=True)


def _required(kind: sa.types.TypeEngine, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _refers(table: str, column: str, target: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(
        [column], [target], name=f"fk_{table}_{column}", deferrable=True, initially="DEFERRED"
    )


def _index(table: str, *columns: str, sparse: bool = False) -> None:
    where = sa.text(f"{columns[-1]} IS NOT NULL") if sparse else None
    op.create_index(f"ix_{table}_{'_'.join(columns)}", table, list(columns), sqlite_where=where, postgresql_where=where)


def upgrade() -> None:
    op.add_column("customers", sa.Column("allowance_months", JSON))
    op.add_column("customers", sa.Column("usage", JSON))
    op.add_column("customers", sa.Column("usage_version", WHOLE, nullable=False, server_default="0"))
    op.add_column("customers", sa.Column("usage_hold_lapses_at", sa.DateTime()))
    _index("credit_lots", "customer_id", "expires_at")
    op.create_table(
        "usage_days",
        *_required(WHOLE, "customer_id", "day", "month", "used", "amount"),
        *_required(sa.Text(), "meter", "scope"),
        sa.PrimaryKeyConstraint("customer_id", "meter", "day", "scope", "month", name="pk_usage_days"),
        _refers("usage_days", "customer_id", "customers.id"),
    )
    _index("usage_days", "day")
    op.create_table(
        "usage_keys",
        *_required(sa.Text(), "id", "request_digest"),
        *_required(JSON, "response"),
        *_required(sa.DateTime(), "created_at"),
        sa.PrimaryKeyConstraint("id", name="pk_usage_keys"),
    )
    _index("usage_keys", "created_at")
    op.create_table(
        "usage_holds",
        *_required(sa.Text(), "id", "meter", "scope", "status"),
        *_required(WHOLE, "customer_id", "day", "month", "amount", "covered", "credit_cost", "captured"),
        *_required(sa.DateTime(), "expires_at"),
        sa.Column("credit_hold_id", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="pk_usage_holds"),
        _refers("usage_holds", "customer_id", "customers.id"),
    )
    _index("usage_holds", "customer_id", "status")
    _index("usage_holds", "expires_at")
    op.create_table(
        "instalments",
        *_required(WHOLE, "id", "customer_id", "period_id", "month", "credits", "reversed"),
        *_required(sa.Text(), "sale_id"),
        *(sa.Column(name, WHOLE) for name in ("lasts_days", "lasts_months", "granted", "lot_id")),
        *(sa.Column(name, sa.DateTime()) for name in ("due_at", "expires_at")),
        sa.PrimaryKeyConstraint("id", name="pk_instalments"),
        sa.UniqueConstraint("period_id", "month", name="uq_instalments_period_id_month"),
        _refers("instalments", "customer_id", "customers.id"),
        _refers("instalments", "sale_id", "sales.id"),
        _refers("instalments", "period_id", "periods.id"),
    )
    _index("instalments", "customer_id")
    _index("instalments", "sale_id")
    _index("instalments", "customer_id", "due_at", sparse=True)


def downgrade() -> None:
    for table in ("instalments", "usage_holds", "usage_keys", "usage_days"):
        op.drop_table(table)
    op.drop_index("ix_credit_lots_customer_id_expires_at", "credit_lots")
    for column in ("allowance_months", "usage", "usage_version", "usage_hold_lapses_at"):
        op.drop_column("customers", column)
