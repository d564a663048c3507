"""Refusals, named for the situation. Each message is fit to show to the person who asked."""

from typing import Any


class SetupError(Exception):
    """The settings, catalog or database stop the site from starting."""


class DatabaseUnreachable(SetupError):
    """It may come back by itself."""


class BillingError(Exception):
    code = "INVALID_REQUEST"
    status = 400

    def __init__(self, message: str, **details: Any) -> None:
        super().__init__(message)
        self.message = message
        self.details = details


class InvalidFields(BillingError):
    """`details` maps each bad field to what is wrong with it."""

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
    code, status = "UNAUTHENTICATED", 401


class InsufficientCredits(BillingError):
    code, status = "INSUFFICIENT_CREDITS", 402


class Forbidden(BillingError):
    code, status = "FORBIDDEN", 403


class NotFound(BillingError):
    code, status = "NOT_FOUND", 404


class OrderNotFound(NotFound):
    code = "ORDER_NOT_FOUND"


class InvalidState(BillingError):
    code, status = "INVALID_STATE", 409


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


class RateLimited(BillingError):
    code, status = "RATE_LIMITED", 429


class TryAgain(BillingError):
    code, status = "TRY_AGAIN", 503
