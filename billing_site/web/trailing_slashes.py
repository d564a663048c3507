"""Redirects an address like `/pricing/` to the route that it means."""

from urllib.parse import quote

from flask import Flask, current_app, redirect, request
from werkzeug import Response
from werkzeug.exceptions import NotFound

from billing_site.web.customer_ids import CUSTOMERS


def install(app: Flask) -> None:
    app.before_request(_redirect_without_slash)


def _redirect_without_slash() -> Response | None:
    """Redirect to the path without its last slashes, if that is one of our routes. No other target is possible."""
    if not isinstance(request.routing_exception, NotFound) or not request.path.endswith("/"):
        return None
    # There the slash may be the end of an id, and without it the call would act on another customer.
    if request.path.startswith(CUSTOMERS):
        return None
    path = request.path.rstrip("/")
    if not current_app.url_map.bind("").test(path, request.method):
        return None
    query = request.query_string.decode()
    return redirect(quote(request.script_root + path) + (f"?{query}" if query else ""), 308)
