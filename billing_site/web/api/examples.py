"""Makes a `curl` request and a sample response for each operation, from the OpenAPI document."""

import json
import re
import shlex
from typing import Any, NamedTuple

Schema = dict[str, Any]

# What a field or a part of a path is shown as, by its name. Any other gets a plain value of its type.
_SAMPLES: dict[str, Any] = {
    "external_id": "42",
    "user_id": 7,
    "email": "asha@example.com",
    "password": "correct horse",
    "name": "Asha Rao",
    "phone": "+919876543210",
    "country": "IN",
    "country_code": "IN",
    "state": "29",
    "place_of_supply": "29",
    "address": "1 MG Road, Bengaluru",
    "plan": "pro",
    "plan_id": "pro",
    "item_id": "pro",
    "pack_id": "starter",
    "billing_cycle": "monthly",
    "description": "Pro, 1 month",
    "currency": "INR",
    "meter": "uploads",
    "credits": 50,
    "credits_added": 50,
    "new_balance": 50,
    "balance_after": 50,
    "days": 30,
    "limit": 10,
    "used": 1,
    "remaining": 9,
    "seats": 1,
    "quantity": 1,
    "status": "active",
    "method": "upi",
    "type": "purchase",
    "title": "Thank you for your purchase",
    "body": "We received ₹399 for Pro, 1 month.",
    "number": "INV/26-27/000001",
    "invoice_number": "INV/26-27/000001",
    "invoice_id": "doc_01jh4example",
    "hold_id": "hold_01jh4example",
    "order_id": "order_Example0000001",
    "payment_id": "pay_Example0000001",
    "subscription_id": "sub_Example0000001",
    "key_id": "rzp_test_Example0000001",
    "token": "bsc_example",
    "url": "https://billing.example.com/session/example",
    "features": {"premium_tools": True},
    "limits": {"projects": 50},
    "prefill": {"name": "Asha Rao", "email": "asha@example.com"},
    "missing": [],
    "taxable": 33814,
    "cgst": 3043,
    "sgst": 3043,
} | dict.fromkeys(("amount", "amount_due_now", "next_amount", "list_amount", "total", "inr_total"), 39900)
# Where a name means something else in one schema.
_OWN_SAMPLES: dict[str, Schema] = {
    "Plan": {"name": "Pro", "description": "For daily use", "tier": 2},
    "Pack": {"name": "Starter", "description": "50 credits", "amount": 9900, "list_amount": 9900},
    "Meter": {"name": "Uploads"},
    "TaxInfo": {"name": "GST", "rate": 18, "note": "Prices include GST"},
    "Payment": {"status": "captured"},
    "OpenedSubscription": {"status": "created", "subscription_card_change": False},
    "Invoice": {"id": _SAMPLES["invoice_id"]},
    "LedgerEntry": {"amount": 50, "kind": "purchase"},
    "UsageDay": {"amount": 3},
}
# The optional fields that a request shows, of those that it has.
_USUAL_FIELDS = ("email", "name", "state", "address", "plan_id", "billing_cycle")
_MAP_KEYS = {"allowances": "uploads", "prices": "monthly"}
_BY_FORMAT = {"date-time": "2027-01-10T06:30:00Z", "date": "2027-01-10"}
_BY_TYPE = {"integer": 0, "number": 100.0, "boolean": True, "string": "text"}
_SECRETS = {"apiKey": "$BILLING_API_KEY", "customerToken": "$BILLING_TOKEN"}


class Example(NamedTuple):
    """A request as a shell command, and the kind of response that it gets. That is None for a PDF."""

    curl: str
    response: str | None


def examples_for(document: Schema, site_url: str) -> dict[str, Example]:
    """Return an example of each operation, by its id."""
    schemas = document["components"]["schemas"]
    return {
        operation["operationId"]: Example(
            _curl(method, site_url + path, operation, schemas), _response(operation, schemas)
        )
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def _curl(method: str, url: str, operation: Schema, schemas: Schema) -> str:
    url = re.sub(r"\{(\w+)\}", lambda part: str(_SAMPLES.get(part[1], part[1].upper())), url)
    verb = "" if method == "get" else f"-X {method.upper()} "
    lines = [f"curl {verb}{shlex.quote(url)}"]
    for scheme in operation["security"][:1]:
        lines.append(f'-H "Authorization: Bearer {_SECRETS[next(iter(scheme))]}"')
    for header in (each for each in operation.get("parameters", []) if each["in"] == "header"):
        value = f"{operation['operationId']}-1" if header["name"] == "Idempotency-Key" else "..."
        lines.append(f"-H '{header['name']}: {value}'")
    if body := operation.get("requestBody"):
        fields = _sample(body["content"]["application/json"]["schema"], schemas, is_request=True)
        lines += ["-H 'Content-Type: application/json'", f"-d {shlex.quote(json.dumps(fields))}"]
    if "application/pdf" in operation["responses"]["200"]["content"]:
        lines.append("-o document.pdf")
    return " \\\n  ".join(lines)


def _response(operation: Schema, schemas: Schema) -> str | None:
    content = operation["responses"]["200"]["content"].get("application/json")
    return json.dumps(_sample(content["schema"], schemas, False), indent=2, ensure_ascii=False) if content else None


def _sample(schema: Schema, schemas: Schema, is_request: bool, name: str = "") -> Any:
    """Return a value that fits a schema. `name` is that of the field which has it."""
    if "$ref" in schema:
        return _sample(schemas[schema["$ref"].rpartition("/")[2]], schemas, is_request)
    if "anyOf" in schema:
        is_unknown = name not in _SAMPLES and {"type": "null"} in schema["anyOf"] and "$ref" not in schema["anyOf"][0]
        return None if is_unknown else _sample(schema["anyOf"][0], schemas, is_request, name)
    if "properties" in schema:
        return _object(schema, schemas, is_request)
    if "enum" in schema:
        return schema["enum"][0]
    if "items" in schema and name != "missing":
        return [_sample(schema["items"], schemas, is_request)]
    if name in _SAMPLES:
        return _SAMPLES[name]
    if name in _MAP_KEYS:
        return {_MAP_KEYS[name]: _sample(schema["additionalProperties"], schemas, is_request, "limit")}
    if name.startswith("razorpay_"):
        return _SAMPLES.get(name.removeprefix("razorpay_"), "from-checkout")
    return _BY_FORMAT.get(schema.get("format", "")) or schema.get("minimum") or _BY_TYPE.get(schema.get("type", ""), {})


def _object(schema: Schema, schemas: Schema, is_request: bool) -> Schema:
    shown = {*schema.get("required", []), *_USUAL_FIELDS}
    values = {
        name: _sample(field, schemas, is_request, name) for name, field in schema["properties"].items() if name in shown
    }
    if is_request and "amount" in values:
        # A request's amount is of credits or use, never of money.
        values["amount"] = 1
    if "offset" in values:
        values["total"] = 1
    return values | _OWN_SAMPLES.get(schema.get("title", ""), {})
