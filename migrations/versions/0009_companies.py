"""Add richer invoices, their corrections, proformas and bank transfers."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

WHOLE = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
JSON = sa.JSON(none_as_null=True)


def _required(kind: sa.types.TypeEngine, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: sa.types.TypeEngine, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind) for name in names]


def _create(
    table: str,
    *columns: sa.Column,
    key: str = "id",
    refers: dict[str, str] | None = None,
    unique: tuple[str, ...] = (),
    indexed: tuple[str, ...] = (),
) -> None:
    foreign_keys = [
        sa.ForeignKeyConstraint(
            [column], [f"{target}.id"], name=f"fk_{table}_{column}", deferrable=True, initially="DEFERRED"
        )
        for column, target in (refers or {}).items()
    ]
    uniques = [sa.UniqueConstraint(*names.split(), name="_".join(["uq", table, *names.split()])) for names in unique]
    op.create_table(table, *columns, sa.PrimaryKeyConstraint(key, name=f"pk_{table}"), *foreign_keys, *uniques)
    for column in indexed:
        op.create_index(f"ix_{table}_{column}", table, [column])


def upgrade() -> None:
    op.add_column("documents", sa.Column("particulars", JSON))
    _create("document_images", *_required(sa.Text(), "id", "png_base64"))
    documents = ("old_invoice_id", "credit_note_id", "new_invoice_id")
    _create(
        "corrections",
        *_required(sa.Text(), "id", "payment_id", *documents, "reason"),
        *_required(sa.DateTime(), "created_at"),
        refers={"payment_id": "payments"} | dict.fromkeys(documents, "documents"),
        unique=documents,
        indexed=("payment_id",),
    )
    _create("proforma_counters", *_required(sa.Text(), "series"), *_required(WHOLE, "last_serial"), key="series")
    _create(
        "proformas",
        *_required(sa.Text(), "id", "number", "order_id"),
        *_required(WHOLE, "customer_id"),
        *_required(JSON, "seller"),
        *_required(sa.DateTime(), "created_at", "expires_at"),
        *_optional(sa.Text(), "po_number", "renews_sale_id", "payment_id"),
        *_optional(sa.DateTime(), "cancelled_at"),
        refers={"customer_id": "customers", "order_id": "orders", "payment_id": "payments"},
        unique=("number", "order_id", "renews_sale_id", "payment_id"),
        indexed=("customer_id", "expires_at"),
    )
    _create(
        "transfers",
        *_required(sa.Text(), "id", "proforma_id", "utr", "currency"),
        *_required(WHOLE, "customer_id", "amount", "inr_amount", "tds"),
        *_required(sa.Boolean(), "is_from_abroad"),
        *_required(sa.DateTime(), "received_at", "created_at"),
        refers={"customer_id": "customers", "proforma_id": "proformas"},
        unique=("utr proforma_id",),
        indexed=("customer_id", "proforma_id", "received_at"),
    )
    _create(
        "bank_returns",
        *_required(sa.Text(), "id", "utr", "currency", "reason"),
        *_required(WHOLE, "customer_id", "amount", "inr_amount", "tds"),
        *_required(sa.DateTime(), "sent_at", "created_at"),
        *_optional(sa.Text(), "proforma_id", "refund_id"),
        refers={"customer_id": "customers", "proforma_id": "proformas", "refund_id": "refunds"},
        unique=("refund_id",),
        indexed=("customer_id", "proforma_id", "utr", "sent_at"),
    )


def downgrade() -> None:
    for table in ("bank_returns", "transfers", "proformas", "proforma_counters", "corrections", "document_images"):
        op.drop_table(table)
    op.drop_column("documents", "particulars")
