"""Structured logs: one JSON object a line on standard error."""

import logging
import sys
from datetime import UTC, datetime
from typing import Any

import structlog

log = structlog.get_logger()


class _StandardError:
    """A logger that writes to standard error, looking it up each time since servers and test runners replace it."""

    def msg(self, line: str) -> None:
        sys.stderr.write(line + "\n")

    debug = info = warning = error = critical = exception = msg


def configure_logging(level: str) -> None:
    processors: list[Any] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer(),
    ]
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level]),
        logger_factory=lambda *_: _StandardError(),
        cache_logger_on_first_use=True,
    )


def log_request(request_id: str, method: str, route: str, status: str, seconds: float) -> None:
    """Write a request's log line as structlog would, without its cost.

    Nothing is escaped, because none of these values is text from the HTTP client.
    """
    sys.stderr.write(
        f'{{"event": "request", "request_id": "{request_id}", "method": "{method}", "route": "{route}", '
        f'"status": {status}, "duration_ms": {seconds * 1000:.1f}, "level": "info", '
        f'"timestamp": "{datetime.now(UTC).isoformat()[:-6]}Z"}}\n'
    )
