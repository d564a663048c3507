"""Structured logs: one JSON object a line on standard error."""

import logging
import sys
from datetime import UTC, datetime
from typing import Any

import structlog

log = structlog.get_logger()


class _StandardError:
    """Looks the stream up on each line, since servers and test runners replace it."""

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
    """The line that structlog would write, without its cost. None of these values comes from the caller."""
    sys.stderr.write(
        f'{{"event": "request", "request_id": "{request_id}", "method": "{method}", "route": "{route}", '
        f'"status": {status}, "duration_ms": {seconds * 1000:.1f}, "level": "info", '
        f'"timestamp": "{datetime.now(UTC).isoformat()[:-6]}Z"}}\n'
    )
