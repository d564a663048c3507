"""Checks of the worker and of where rate limits are counted."""

from billing_site.checkup.verdicts import Verdict
from billing_site.core.settings import settings
from billing_site.models.rate_storage import DatabaseStorage, failure_of, storage_at
from billing_site.worker.vital_signs import WORKER_IS_SILENT_AFTER_SECONDS, seconds_since_heartbeat


def check_rate_limits() -> Verdict:
    if not (uri := settings().ratelimit_storage_uri):
        return Verdict("ok", "Counted in the database.")
    storage = storage_at(uri)
    if isinstance(storage, DatabaseStorage):
        return Verdict("ok", "Counted in the database.")
    if failure := failure_of(storage):
        return Verdict(
            "fault",
            f"RATELIMIT_STORAGE_URI does not answer ({failure.rstrip('.')}), so limits are counted in the database. "
            "Start it, or remove the setting.",
        )
    if uri.startswith("memory"):
        return Verdict("warning", "Each process counts alone. Remove RATELIMIT_STORAGE_URI to share the counts.")
    return Verdict("ok", f"Counted in {uri.partition(':')[0]}.")


def check_worker() -> Verdict:
    silence = seconds_since_heartbeat()
    if silence is None or silence > WORKER_IS_SILENT_AFTER_SECONDS:
        return Verdict("warning", "No worker is running. `billing-site serve` includes one.")
    return Verdict("ok", "Running.")
