"""What happens to every request on its way in and out: an id, security headers, a log line and metrics."""

import random
import time
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import quote

from flask import Flask
from structlog.contextvars import bind_contextvars

from billing_site.core.logs import log_request
from billing_site.web import customer_ids, security
from billing_site.web.api.shortcut import ROUTE_TAKEN, Shortcut
from billing_site.web.metrics import RequestMetrics

Headers = list[tuple[str, str]]
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})


class Edge:
    """WSGI middleware that gives each request an id, default security headers, a log line and metrics."""

    def __init__(self, app: Flask) -> None:
        settings = app.extensions["settings"]
        self._inner = Shortcut(app)
        self._page_headers = security.default_headers(settings, is_page=True)
        self._api_headers = security.default_headers(settings, is_page=False)
        self._logs_requests = settings.log_level in ("DEBUG", "INFO")
        self._metrics = app.extensions["metrics"] = RequestMetrics() if settings.metrics_token else None

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        began = time.perf_counter()
        request_id = environ["billing_site.request_id"] = f"{random.getrandbits(64):016x}"
        bind_contextvars(request_id=request_id)
        customer_ids.set_id_aside(environ)
        # PostgreSQL refuses NUL, and no id has one.
        environ["PATH_INFO"] = environ.get("PATH_INFO", "").replace("\0", "?")
        if not environ.get("QUERY_STRING", "").isascii():
            environ["QUERY_STRING"] = quote(environ["QUERY_STRING"], safe="%&=+", encoding="latin-1")

        def respond(status: str, headers: Headers, *rest: Any) -> Any:
            own = {name for name, _ in headers}
            defaults = self._api_headers if environ["PATH_INFO"].startswith("/api/v1/") else self._page_headers
            headers += [header for header in defaults if header[0] not in own]
            headers.append(("X-Request-Id", request_id))
            # The route's pattern, never the path: sign-in and reset links carry secrets there.
            rule = getattr(environ.get("werkzeug.request"), "url_rule", None)
            route = rule.rule if rule else environ.get(ROUTE_TAKEN, "unknown")
            seconds = time.perf_counter() - began
            method = environ["REQUEST_METHOD"] if environ["REQUEST_METHOD"] in _METHODS else "OTHER"
            if self._logs_requests:
                log_request(request_id, method, route, status[:3], seconds)
            if self._metrics:
                self._metrics.observe(method, route, status[:3], seconds)
            return start_response(status, headers, *rest)

        return self._inner(environ, respond)
