"""What a document says beyond its parties and its tax: the service period, the discount and how it was paid."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict

from billing_site.models import Document


class Particulars(BaseModel):
    """A document's further contents, frozen when it is issued. Any of them may be missing."""

    model_config = ConfigDict(frozen=True)

    period_start: datetime | None = None
    period_end: datetime | None = None
    # Both are before GST if it was added on top, and otherwise include it.
    list_price: int | None = None
    discount: int = 0
    coupon: str | None = None
    paid_at: datetime | None = None
    po_number: str | None = None
    proforma: str | None = None
    # The bank's references, for money that moved by bank.
    utrs: tuple[str, ...] = ()
    tds: int = 0
    # On a correction's two documents: its reason, and for the new invoice, the old one's number and date.
    correction_reason: str | None = None
    replaces: str | None = None
    replaces_issued_at: datetime | None = None
    # The date of the sale's first invoice, from which GST's time limits run.
    supplied_at: datetime | None = None
    # Ids in `document_images`.
    logo: str | None = None
    signature: str | None = None

    def stored(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def but(self, **changes: Any) -> "Particulars":
        return self.model_copy(update=changes)


def particulars_of(document: Document) -> Particulars:
    return Particulars.model_validate(document.particulars or {})
