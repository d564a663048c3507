"""What an import leaves besides customers: the old system's payments, and files uploaded in the console."""

from sqlalchemy import LargeBinary
from sqlalchemy.orm import Mapped, mapped_column

from billing_site.models.columns import Base, Created, EnumText, Json, Key, refers_to
from billing_site.models.enums import UploadStatus


class EarlierPayment(Base):
    """A Razorpay invoice that was paid before its subscription was adopted. It was the old system's sale, not ours."""

    __tablename__ = "earlier_payments"

    invoice_id: Mapped[Key]
    payment_id: Mapped[str | None] = mapped_column(index=True)
    subscription_id: Mapped[str] = mapped_column(refers_to("subscriptions.id"), index=True)


class Upload(Base):
    """A file that an operator is importing through the console. It holds personal data, so it is kept only briefly."""

    __tablename__ = "uploads"

    id: Mapped[Key]
    name: Mapped[str]
    content: Mapped[bytes | None] = mapped_column(LargeBinary, deferred=True)
    dates: Mapped[str | None]
    status: Mapped[UploadStatus] = mapped_column(EnumText(UploadStatus))
    # The totals, notes and refusals so far.
    result: Mapped[Json | None]
    # Why the file could not be read, or why the run is waiting.
    problem: Mapped[str | None]
    report: Mapped[bytes | None] = mapped_column(LargeBinary, deferred=True)
    created_at: Mapped[Created]

    @property
    def is_under_way(self) -> bool:
        return self.status in (UploadStatus.CHECKING, UploadStatus.IMPORTING)
