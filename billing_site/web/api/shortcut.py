"""Answers the calls that an app makes on every action of its users, without Flask's routing and request hooks.

Those cost as much as the call itself. Only a plain, valid request is answered here, by its route's own view. Any other
is handed to Flask before anything has changed, so authentication and validation have their errors in one place.
"""

import json
from collections.abc import Callable, Iterable
from io import BytesIO
from typing import Any

from flask import Flask

from billing_site.accounts import api_keys
from billing_site.core.errors import InvalidFields, Unauthenticated
from billing_site.web import customer_ids
from billing_site.web.api import routing
from billing_site.web.api.routing import Route

# The pattern of the route that was answered here, for the log and the metrics.
ROUTE_TAKEN = "billing_site.route"
LARGEST_BODY = 4096
_BUSIEST = {
    "get_entitlements", "spend_credits", "place_hold", "capture_hold", "use", "place_usage_hold", "capture_usage_hold",
}  # fmt: skip

Environ = dict[str, Any]


class Shortcut:
    """WSGI middleware that stands just before Flask."""

    def __init__(self, app: Flask) -> None:
        self._app = app
        self._flask = app.wsgi_app
        self._own_hooks = _count_hooks(app)
        self._routes = {
            (route.method, route.path.removeprefix(f"{routing.CUSTOMER}/")): route
            for route in routing.ROUTES
            if route.name in _BUSIEST
        }

    def __call__(self, environ: Environ, start_response: Callable[..., Any]) -> Iterable[bytes]:
        found = self._match(environ)
        # A program that adds a hook to the app expects it to run for every request.
        if not found or not self._app.extensions["is_serving"] or _count_hooks(self._app) != self._own_hooks:
            return self._flask(environ, start_response)
        route, given = found
        with self._app.app_context():
            try:
                answer = _answer(route, given, environ)
            except Exception as error:
                with self._app.request_context(environ):
                    # A program may have added an error handler of its own.
                    handled = self._app.handle_user_exception(error)
                    return self._app.make_response(handled)(environ, start_response)
        if answer is None:
            return self._flask(environ, start_response)
        environ[ROUTE_TAKEN] = routing.PREFIX + route.path
        start_response("200 OK", [("Content-Type", "application/json"), ("Content-Length", str(len(answer)))])
        return [answer]

    def _match(self, environ: Environ) -> tuple[Route, dict[str, Any]] | None:
        """Return the busy route that a request is for, with the parts of its path."""
        path = environ["PATH_INFO"]
        if not path.startswith(customer_ids.CUSTOMERS) or not path.isascii() or environ.get("QUERY_STRING"):
            return None
        external_id, *rest = path.removeprefix(customer_ids.CUSTOMERS).split("/")
        given = {"external_id": external_id}
        # credits/holds/<hold_id>/capture, and its twin for usage.
        if len(rest) == 4:
            given["hold_id"] = rest[2]
            rest[2] = "<hold_id>"
        route = self._routes.get((environ["REQUEST_METHOD"], "/".join(rest)))
        is_plain = all(given.values()) and external_id != customer_ids.STAND_IN
        return (route, given) if route and is_plain else None


def _count_hooks(app: Flask) -> int:
    kinds = (app.before_request_funcs, app.after_request_funcs, app.teardown_request_funcs)
    return sum(len(hooks.get(None, ())) for hooks in kinds)


def _answer(route: Route, given: dict[str, Any], environ: Environ) -> bytes | None:
    """Call the route's view and return its JSON, or return None if Flask must look at the request."""
    scheme, _, secret = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    try:
        _read_body(route, given, environ)
        if route.idempotency:
            given["key"] = routing.idempotency_key(environ, route.idempotency == "required")
        customer = api_keys.authenticate_key(secret, given.pop("external_id"))
    except (ValueError, RecursionError, InvalidFields, Unauthenticated):
        return None
    if scheme != "Bearer" or customer is None:
        return None
    assert route.response is not None
    return route.response.model_validate(route.view(customer=customer, **given)).model_dump_json().encode()


def _read_body(route: Route, given: dict[str, Any], environ: Environ) -> None:
    """Put the validated body in `given`, or raise `ValueError` unless it is small, whole and has only known fields."""
    length = int(environ.get("CONTENT_LENGTH") or 0)
    if not 0 <= length <= LARGEST_BODY or "HTTP_TRANSFER_ENCODING" in environ or (length and not route.body):
        raise ValueError
    if route.body:
        try:
            raw = environ["wsgi.input"].read(length)
        except OSError:
            raw = b""
        environ["wsgi.input"] = BytesIO(raw)
        if len(raw) != length:
            raise ValueError
        fields = json.loads(raw) if length else {}
        given["body"] = route.body.model_validate(fields)
        if len(given["body"].model_fields_set) != len(fields):
            raise ValueError
