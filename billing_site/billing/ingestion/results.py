"""What a reconciliation pass repaired, and what becomes of a step that fails."""

from collections.abc import Callable
from dataclasses import dataclass, field

from billing_site.core.alerts import report_error
from billing_site.core.errors import TryAgain
from billing_site.gateway import KeysRejected, Refused, Unavailable
from billing_site.models import session, transaction
from billing_site.models.enums import JobKind, Queue
from billing_site.outbox.work import enqueue


@dataclass
class ReconciliationResult:
    repaired: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    on_progress: Callable[[], None] = lambda: None

    def attempt(self, subject: str, step: Callable[[], list[str]]) -> None:
        """One bad row must not hide the rest. An outage does end the pass."""
        try:
            self.repaired += step()
        except (Unavailable, KeysRejected, TryAgain):
            raise
        except Exception as error:
            session.rollback()
            report_error("reconciliation step failed", error, subject=subject)
            self.failed.append(f"{subject}: {error if isinstance(error, Refused) else type(error).__name__}")
        self.on_progress()

    def look_into(self, payment_id: str, step: Callable[[], list[str]], dispute_id: str | None = None) -> None:
        self.attempt(dispute_id or payment_id, step)


class UnattendedResult(ReconciliationResult):
    """The worker's pass. What cannot be settled now becomes a job, so that one entry never holds up the lists."""

    def look_into(self, payment_id: str, step: Callable[[], list[str]], dispute_id: str | None = None) -> None:
        try:
            self.repaired += step()
        except (KeysRejected, TryAgain):
            raise
        except Exception:
            # The job will meet the same error, and is reported and parked like any other.
            session.rollback()
            with transaction():
                job = {"payment_id": payment_id, "dispute_id": dispute_id}
                enqueue(Queue.RAZORPAY, JobKind.CHECK_PAYMENT, job, None, f"check:{dispute_id or payment_id}")
