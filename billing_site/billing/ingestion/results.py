"""Collects what a reconciliation run repaired, and handles the steps that fail."""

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
    """What a reconciliation run repaired and what failed, a line for each."""

    repaired: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    on_progress: Callable[[], None] = lambda: None

    def attempt(self, subject: str, step: Callable[[], list[str]]) -> None:
        """Run one step, and record its changes or its failure.

        One bad row must not hide the rest. An outage does end the run.
        """
        try:
            self.repaired += step()
        except (Unavailable, KeysRejected, TryAgain):
            raise
        except Exception as error:
            session.rollback()
            report_error("reconciliation step failed", error, subject=subject)
            reason = str(error) if isinstance(error, Refused) else type(error).__name__
            self.failed.append(f"{subject}: {reason}")
        self.on_progress()

    def attempt_payment(self, payment_id: str, step: Callable[[], list[str]], dispute_id: str | None = None) -> None:
        """Run a step about one payment or its dispute. The worker's subclass can retry such a step as a job."""
        self.attempt(dispute_id or payment_id, step)


class UnattendedResult(ReconciliationResult):
    """The result of the worker's reconciliation run, which turns a payment's failed step into a job.

    One entry then never blocks the reading of Razorpay's lists.
    """

    def attempt_payment(self, payment_id: str, step: Callable[[], list[str]], dispute_id: str | None = None) -> None:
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
