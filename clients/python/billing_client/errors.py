"""The errors that the client raises."""

from typing import Any

import httpx


class BillingError(Exception):
    """A call failed. `code` and `details` are the API's, and `status` is None if there was no response."""

    def __init__(
        self,
        message: str,
        code: str = "UNKNOWN",
        status: int | None = None,
        details: dict[str, Any] | None = None,
        request_id: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self.status = status
        self.details = details or {}
        self.request_id = request_id


class InvalidRequest(BillingError):
    """400: `details` names the fields at fault."""


class Unauthenticated(BillingError):
    """401: the API key, token or password is wrong, or has expired."""


class PaymentRequired(BillingError):
    """402: the customer has too few credits, or has used up an allowance."""


class Forbidden(BillingError):
    """403: the caller may not do this, or the customer is disabled."""


class NotFound(BillingError):
    """404: there is no such customer, order, invoice or hold."""


class Conflict(BillingError):
    """409: the request does not fit the customer's present state."""


class RateLimited(BillingError):
    """429: try again in `details["retry_after"]` seconds."""


class Unavailable(BillingError):
    """The site failed or could not be reached, even after retries. The call may or may not have taken effect."""


class InvalidWebhook(BillingError):
    """A webhook's signature is wrong, or it is too old."""


_BY_STATUS = {
    400: InvalidRequest,
    401: Unauthenticated,
    402: PaymentRequired,
    403: Forbidden,
    404: NotFound,
    409: Conflict,
    429: RateLimited,
}


def error_in(response: httpx.Response) -> BillingError:
    """Return the error that a response stands for. A proxy's own error page is not in the API's shape."""
    status = response.status_code
    kind = Unavailable if status >= 500 else _BY_STATUS.get(status, BillingError)
    request_id = response.headers.get("X-Request-Id")
    try:
        error = response.json()["error"]
        return kind(error["message"], error["code"], status, error["details"], request_id)
    except (ValueError, KeyError, TypeError):
        message = f"The answer (HTTP {status}) is not from the billing site's API. Check its address."
        return kind(message, "UNEXPECTED_RESPONSE", status, request_id=request_id)
