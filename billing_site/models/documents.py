"""Invoices and credit notes, their images, and their corrections."""

from datetime import datetime
from typing import Any

from sqlalchemy import Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from billing_site.models.columns import Base, Created, CustomerId, EnumText, Json, Key, refers_to
from billing_site.models.enums import DocumentKind

CORRECTION_PREFIX = "cor_"


class Document(Base):
    """An invoice or a credit note. A trigger stops it from being changed or deleted."""

    __tablename__ = "documents"
    __table_args__ = (
        UniqueConstraint("series", "serial"),
        # It holds all that the console's list filters by and adds up, so that totals never read the table.
        Index(
            "ix_documents_totals", "currency", "issued_at", "product", "kind", "total", "taxable", "payment_id", "id"
        ),
    )

    id: Mapped[Key]
    kind: Mapped[DocumentKind] = mapped_column(EnumText(DocumentKind))
    # The payment's id for an invoice, the refund's for a credit note. A correction's two have `<its id>:<kind>`.
    cause_id: Mapped[str] = mapped_column(unique=True)
    series: Mapped[str]
    serial: Mapped[int]
    number: Mapped[str] = mapped_column(unique=True)
    issued_at: Mapped[datetime] = mapped_column(index=True)
    customer_id: Mapped[CustomerId]
    payment_id: Mapped[str] = mapped_column(refers_to("payments.id"), index=True)
    # Its payment's `product`, for the console's list. It is not printed.
    product: Mapped[str | None]
    description: Mapped[str]
    seller: Mapped[Json]
    buyer: Mapped[Json]
    # For a credit note: its invoice's number, date and rupee value.
    original: Mapped[Json | None]
    # What else it prints, such as the service period: see `invoicing.particulars`. The oldest documents have none.
    particulars: Mapped[Json | None]

    treatment: Mapped[str]
    place_of_supply: Mapped[str]
    sac: Mapped[str]
    rate: Mapped[int]
    is_commercial: Mapped[bool]
    currency: Mapped[str]
    total: Mapped[int]
    taxable: Mapped[int]
    cgst: Mapped[int]
    sgst: Mapped[int]
    igst: Mapped[int]
    inr_total: Mapped[int]
    inr_taxable: Mapped[int]
    inr_cgst: Mapped[int]
    inr_sgst: Mapped[int]
    inr_igst: Mapped[int]
    digest: Mapped[str]

    replacement: Mapped["Document | None"] = relationship(
        secondary="corrections",
        primaryjoin="Document.id == Correction.old_invoice_id",
        secondaryjoin="Document.id == Correction.new_invoice_id",
        viewonly=True,
    )

    @property
    def is_of_correction(self) -> bool:
        return self.cause_id.startswith(CORRECTION_PREFIX)

    @property
    def replaced_by(self) -> str | None:
        """The number of the invoice that a correction put in this one's place."""
        return self.replacement.number if self.replacement else None

    @property
    def replaces(self) -> str | None:
        return self._particular("replaces")

    @property
    def discount(self) -> int | None:
        """What came off the list price. It is None on a document that is too old to say."""
        return None if self.particulars is None else self.particulars.get("discount", 0)

    @property
    def period_start(self) -> datetime | None:
        return self._moment("period_start")

    @property
    def period_end(self) -> datetime | None:
        return self._moment("period_end")

    @property
    def paid_at(self) -> datetime | None:
        return self._moment("paid_at")

    def _particular(self, name: str) -> Any:
        return (self.particulars or {}).get(name)

    def _moment(self, name: str) -> datetime | None:
        written = self._particular(name)
        return datetime.fromisoformat(written) if written else None


class Correction(Base):
    """An invoice replaced by another, with no money moved.

    Its credit note cancels what refunds had left of the old invoice, and the new invoice is for the same total, under
    the buyer's new details and tax. Both have the old one's `payment_id`, and no refund. A payment's *standing*
    invoice is the one that no correction names as `old_invoice_id`, and later refunds go against it.
    """

    __tablename__ = "corrections"

    id: Mapped[Key]
    payment_id: Mapped[str] = mapped_column(refers_to("payments.id"), index=True)
    old_invoice_id: Mapped[str] = mapped_column(refers_to("documents.id"), unique=True)
    credit_note_id: Mapped[str] = mapped_column(refers_to("documents.id"), unique=True)
    new_invoice_id: Mapped[str] = mapped_column(refers_to("documents.id"), unique=True)
    reason: Mapped[str]
    created_at: Mapped[Created]


class DocumentImage(Base):
    """A logo or signature as documents were issued with it, so that a new file changes no old document."""

    __tablename__ = "document_images"

    # The SHA-256 of the image.
    id: Mapped[Key]
    png_base64: Mapped[str]


class DocumentCounter(Base):
    """The last number issued in one series of documents."""

    __tablename__ = "document_counters"

    series: Mapped[Key]
    last_serial: Mapped[int]
    last_issued_at: Mapped[datetime]
