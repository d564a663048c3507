"""Checks what is sent to the API, and builds Razorpay's error bodies."""

import re
from typing import Any


class Refusal(Exception):
    def __init__(self, description: str, status: int = 400, **extra: Any) -> None:
        super().__init__(description)
        self.status = status
        self.body: dict[str, Any] = {"error": {"code": "BAD_REQUEST_ERROR", "description": description, **extra}}


def invalid(description: str, field: str | None = None) -> Refusal:
    extra: dict[str, Any] = {"source": "business", "step": "payment_initiation", "reason": "input_validation_failed"}
    return Refusal(description, 400, metadata={}, **extra | ({"field": field} if field else {}))


def unexplained(description: str, status: int) -> Refusal:
    return Refusal(description, status, source="NA", step="NA", reason="NA", metadata={})


def unknown_id(kind: str, prefix: str, entity_id: str) -> Refusal:
    is_well_formed = re.fullmatch(rf"{prefix}_[A-Za-z0-9]{{14}}", entity_id)
    if kind != "subscription":
        return invalid("The id provided does not exist" if is_well_formed else f"{entity_id} is not a valid id")
    refusal = Refusal("The ID provided is invalid or could not be found.")
    if not is_well_formed:
        refusal.status = 404
        refusal.body = {"message": "no Route matched with those values"}
    return refusal


def check_fields(body: Any, required: str = "", optional: str = "") -> dict[str, Any]:
    if not isinstance(body, dict):
        raise invalid("The request body must be an object")
    if extra := body.keys() - {*required.split(), *optional.split()}:
        raise Refusal(f"{', '.join(sorted(extra))} is/are not required and should not be sent")
    for field in required.split():
        if body.get(field) is None:
            raise invalid(f"The {field.replace('_', ' ')} field is required.", field)
    return body


def whole(body: dict[str, Any], field: str, least: int = 1, most: int = 4_765_046_400, default: Any = None) -> Any:
    if (value := body.get(field)) is None:
        return default
    if type(value) is not int or not least <= value <= most:
        raise invalid(f"The {field} must be an integer between {least} and {most}.", field)
    return value


def money(body: dict[str, Any]) -> tuple[int, str]:
    amount = body["amount"]
    currency = body["currency"]
    if currency not in ("INR", "USD", "EUR", "GBP"):
        raise invalid("Currency is not supported", "currency")
    if type(amount) is not int:
        raise invalid("The amount must be an integer.", "amount")
    if amount < 100:
        raise invalid(f"The amount must be at least {currency} 1.00", "amount")
    if amount > 5_00_000_00:
        raise invalid("Amount exceeds maximum amount allowed.", "amount")
    return amount, currency


def notes(body: dict[str, Any]) -> Any:
    """Check a request's notes and return them. Empty notes come back as a list."""
    given = body.get("notes") or []
    if given and (not isinstance(given, dict) or len(given) > 15 or any(len(str(v)) > 256 for v in given.values())):
        raise invalid("Notes hold at most 15 pairs of 256 characters.", "notes")
    return given


def receipt(body: dict[str, Any]) -> str | None:
    if len(str(body.get("receipt") or "")) > 40:
        raise invalid("receipt: the length must be no more than 40.", "receipt")
    return body.get("receipt")
