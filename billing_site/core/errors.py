"""The errors that a user can cause or cure. Each message is fit to show to the person who asked."""

from datetime import datetime
from typing import Any

from billing_site.core import clock


class SetupError(Exception):
    """The settings, catalog or database stop the site from starting."""


class DatabaseUnreachable(SetupError):
    """The database cannot be reached. Unlike other set-up errors, this may pass by itself."""


class BillingError(Exception):
    """A request that cannot be carried out, with the API's error code and HTTP status for it."""

    code = "INVALID_REQUEST"
    status = 400

    def __init__(self, message: str, **details: Any) -> None:
        super().__init__(message)
        self.message = message
        self.details = details


class InvalidFields(BillingError):
    """Some fields of a request are invalid. `details` maps each to what is wrong with it."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__(" ".join(f"{field}: {problem.rstrip('.')}." for field, problem in problems.items()))
        self.details = problems


class InvalidPack(BillingError):
    code = "INVALID_PACK"


class InvalidPlan(BillingError):
    code = "INVALID_PLAN"


class InvalidCoupon(BillingError):
    code = "INVALID_COUPON"


class BillingDetailsRequired(BillingError):
    code = "BILLING_DETAILS_REQUIRED"


class SignatureInvalid(BillingError):
    code = "SIGNATURE_INVALID"


class Unauthenticated(BillingError):
    code = "UNAUTHENTICATED"
    status = 401


class InsufficientCredits(BillingError):
    code = "INSUFFICIENT_CREDITS"
    status = 402


class AllowanceExhausted(BillingError):
    code = "ALLOWANCE_EXHAUSTED"
    status = 402


class Forbidden(BillingError):
    code = "FORBIDDEN"
    status = 403


class NotFound(BillingError):
    code = "NOT_FOUND"
    status = 404


class OrderNotFound(NotFound):
    code = "ORDER_NOT_FOUND"


class InvalidState(BillingError):
    code = "INVALID_STATE"
    status = 409


class ChangeTooEarly(InvalidState):
    """A plan cannot be changed until a renewal that the bank may be collecting has landed."""

    def __init__(self, come_back_at: datetime) -> None:
        super().__init__(
            f"Your bank may already be collecting your renewal. Come back on {clock.format_date(come_back_at)}. "
            "We can remind you then.",
            come_back_at=clock.iso(come_back_at),
            remind_path="/api/v1/subscriptions/change/remind",
        )
        self.come_back_at = come_back_at


class AlreadySubscribed(InvalidState):
    code = "ALREADY_SUBSCRIBED"


class TrialAlreadyUsed(InvalidState):
    code = "TRIAL_ALREADY_USED"


class IdempotencyConflict(InvalidState):
    code = "IDEMPOTENCY_CONFLICT"


class OrderAlreadyProcessed(InvalidState):
    code = "ORDER_ALREADY_PROCESSED"


class EmailInUse(InvalidState):
    code = "EMAIL_IN_USE"


class PriceChanged(InvalidState):
    code = "PRICE_CHANGED"


class CheckoutRefused(BillingError):
    """Razorpay will not open a checkout, for a reason that only the seller can cure."""

    code = "RAZORPAY_ERROR"
    status = 502


class RateLimited(BillingError):
    code = "RATE_LIMITED"
    status = 429


class TryAgain(BillingError):
    code = "TRY_AGAIN"
    status = 503
