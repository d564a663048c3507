"""The worker's step that keeps the high-water mark at Razorpay, and follows up a restored backup."""

from datetime import timedelta

from flask import current_app

from billing_site.billing.ingestion import high_water, restores
from billing_site.core import clock
from billing_site.core.logs import log
from billing_site.gateway import CALL_FAILURES

EVERY_SECONDS = 5
PAUSE_AFTER_FAILURE = timedelta(minutes=1)


def keep_mark() -> bool:
    """Raise the mark if documents were issued. It always reports no work, so that one call covers many documents."""
    now = clock.now()
    if now >= current_app.extensions.get("mark_retried_at", now):
        try:
            restores.follow_up()
        except CALL_FAILURES as error:
            log.warning("the high-water mark will be retried", error=str(error))
            current_app.extensions["mark_retried_at"] = now + PAUSE_AFTER_FAILURE
            if high_water.is_behind():
                high_water.record_failure(str(error))
    return False
