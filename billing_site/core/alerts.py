"""Unexpected errors go to the log and, when it is set up, to Sentry with nothing private in them."""

import sys
from typing import Any

from billing_site.core.errors import SetupError
from billing_site.core.logs import log

_EVENT_PARTS_KEPT = ("event_id", "timestamp", "level", "message", "exception", "environment", "platform", "sdk", "tags")


def start_sentry(dsn: str, environment: str) -> None:
    import sentry_sdk

    try:
        sentry_sdk.init(
            dsn=dsn,
            environment=environment,
            # Its integrations would attach request bodies, headers and SQL.
            default_integrations=False,
            auto_enabling_integrations=False,
            data_collection={"stack_frame_variables": False},
            before_send=_scrub,
        )
    except ValueError:
        raise SetupError("SENTRY_DSN: copy it whole from your Sentry project's Client Keys page") from None


def _scrub(event: Any, _hint: Any) -> Any:
    # An exception's message can quote a buyer's data; its type and stack are enough to find it in the log.
    for exception in event.get("exception", {}).get("values", []):
        exception["value"] = ""
    return {part: event[part] for part in _EVENT_PARTS_KEPT if part in event}


def report_error(what: str, error: BaseException, **context: Any) -> None:
    """Log an unexpected exception, and send it to Sentry if that is set up."""
    log.error(what, exc_info=error, **context)
    if sentry := sys.modules.get("sentry_sdk"):
        sentry.capture_exception(error, tags={"what": what})


def report_alert(what: str) -> None:
    """Log a problem that has no exception, and send it to Sentry if that is set up."""
    log.error(what)
    if sentry := sys.modules.get("sentry_sdk"):
        sentry.capture_message(what, level="error")
