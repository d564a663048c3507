"""Turning what went wrong into a JSON error or a page with a next step."""

from typing import Any, NamedTuple

import sqlalchemy.exc
from flask import Flask, Response, jsonify, make_response, render_template, request
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from billing_site.core.alerts import report_error
from billing_site.core.errors import BillingError, SetupError
from billing_site.core.logs import log
from billing_site.gateway import RazorpayError
from billing_site.models import session

_HTTP_ERRORS = {
    404: ("NOT_FOUND", "There is nothing at this address."),
    405: ("METHOD_NOT_ALLOWED", "This address does not take that method."),
    413: ("TOO_LARGE", "A request may be at most 1 MB, and a file to import 10 MB."),
}
# A PostgreSQL that is read-only, as during a failover, refuses a write with an InternalError.
DATABASE_OUTAGES = (
    sqlalchemy.exc.OperationalError,
    sqlalchemy.exc.InternalError,
    sqlalchemy.exc.TimeoutError,
    TimeoutError,
)


class Problem(NamedTuple):
    """An error as the caller sees it, in JSON or on a page."""

    status: int
    code: str
    message: str
    details: dict[str, Any]


def install(app: Flask) -> None:
    app.register_error_handler(Exception, respond)


def describe(error: Exception) -> Problem:
    """Return what the caller should be told about an exception, and log it if the fault is not theirs."""
    if isinstance(error, BillingError):
        return Problem(error.status, error.code, error.message, error.details)
    if isinstance(error, CSRFError):
        return Problem(
            403, "FORBIDDEN", "The page was out of date (its CSRF token did not match). Reload it and try again.", {}
        )
    if isinstance(error, HTTPException):
        status = error.code or 400
        return Problem(status, *_HTTP_ERRORS.get(status, ("INVALID_REQUEST", "The request could not be read.")), {})
    if isinstance(error, RazorpayError):
        log.warning("a Razorpay call failed", error=str(error))
        return Problem(
            502, "RAZORPAY_ERROR", "We could not do that at Razorpay, our payment provider. Please try again.", {}
        )
    report_error("a request failed", error)
    if isinstance(error, (*DATABASE_OUTAGES, SetupError)):
        return Problem(
            503, "TRY_AGAIN", "We are briefly unavailable. Please try again in a moment.", {"retry_after": 5}
        )
    request_id = request.environ.get("billing_site.request_id")
    return Problem(500, "INTERNAL_ERROR", "Something went wrong on our side.", {"request_id": request_id})


def respond(error: Exception) -> Response:
    """Build the response for an exception: JSON for the API, health and metrics, and a page for the rest."""
    problem = describe(error)
    if problem.status >= 500:
        session.rollback()
    if request.path.startswith(("/api/", "/health", "/metrics")):
        response = jsonify(error={"code": problem.code, "message": problem.message, "details": problem.details})
    else:
        # A server error's page must not need the database.
        response = make_response(render_template("error.html", problem=problem, is_bare=problem.status >= 500))
    response.status_code = problem.status
    if "retry_after" in problem.details:
        response.headers["Retry-After"] = str(problem.details["retry_after"])
    if problem.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, MethodNotAllowed):
        response.allow.update(error.valid_methods or ())
    return response
