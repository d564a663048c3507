"""The OpenAPI 3.1 document, made from the models that validate requests and shape responses."""

import re
from functools import cache
from typing import Any

from pydantic.json_schema import models_json_schema

from billing_site.gateway.events import WEBHOOK_PATH
from billing_site.web.api import responses
from billing_site.web.api.routing import PREFIX, ROUTES, Route

TAGS = {"anyone": "Open to all", "buyer": "A buyer", "app": "The seller's app"}
_SECURITY: dict[str, list[dict[str, list[str]]]] = {
    "anyone": [],
    "buyer": [{"customerToken": []}, {"sessionCookie": []}],
    "app": [{"apiKey": []}],
}
_SCHEMES = {
    "apiKey": {"type": "http", "scheme": "bearer", "description": "From `billing-site api-key create`."},
    "customerToken": {
        "type": "http",
        "scheme": "bearer",
        "description": "From a customer's `/sessions`, or from `/auth/token`.",
    },
    "sessionCookie": {
        "type": "apiKey",
        "in": "cookie",
        "name": "__Host-billing_session",
        "description": "With the page's `csrf-token` meta tag sent as X-CSRFToken.",
    },
}
_ABOUT_IDS = "Your id for the customer, %-encoded. Or put `-` here, and the id in the query as `external_id`."
_OBJECT = {"type": "object"}


def _json(schema: dict[str, Any]) -> dict[str, Any]:
    return {"application/json": {"schema": schema}}


def _parameter(name: str, place: str, required: bool, schema: dict[str, Any] | None = None) -> dict[str, Any]:
    return {"name": name, "in": place, "required": required, "schema": schema or {"type": "string", "minLength": 1}}


@cache
def openapi_document() -> dict[str, Any]:
    models: list[Any] = [(responses.Error, "serialization")]
    models += [(route.body, "validation") for route in ROUTES if route.body]
    models += [(route.response, "serialization") for route in ROUTES if route.response]
    refs, schemas = models_json_schema(models, ref_template="#/components/schemas/{model}")
    error = {"description": "An error", "content": _json(refs[responses.Error, "serialization"])}
    paths: dict[str, Any] = _undeclared_routes(error)
    for route in sorted(ROUTES, key=lambda each: each.path):
        path = PREFIX + re.sub(r"<(\w+)>", r"{\1}", route.path)
        paths.setdefault(path, {})[route.method.lower()] = _operation(route, refs, error)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Billing API",
            "version": "1",
            "description": "Amounts are integers in paise or cents. Times are ISO 8601 in UTC. Lists are newest first.",
        },
        "paths": paths,
        "components": {"schemas": schemas["$defs"], "securitySchemes": _SCHEMES},
    }


def _operation(route: Route, refs: Any, error: dict[str, Any]) -> dict[str, Any]:
    parameters = [_parameter(name, "path", True) for name in re.findall(r"<(\w+)>", route.path)]
    if "<external_id>" in route.path:
        parameters[0]["description"] = _ABOUT_IDS
    if route.query:
        fields = route.query.model_json_schema()["properties"]
        parameters += [_parameter(name, "query", False, schema) for name, schema in fields.items()]
    if route.idempotency:
        parameters.append(_parameter("Idempotency-Key", "header", route.idempotency == "required"))
    content = _json(refs[route.response, "serialization"]) if route.response else {"application/pdf": {}}
    operation: dict[str, Any] = {
        "operationId": route.name,
        "summary": route.view.__doc__,
        "tags": [TAGS[route.caller]],
        "security": _SECURITY[route.caller],
        "parameters": parameters,
        "responses": {"200": {"description": "Done", "content": content}, "4XX": error, "5XX": error},
    }
    if route.body:
        is_required = any(field.is_required() for field in route.body.model_fields.values())
        operation["requestBody"] = {"required": is_required, "content": _json(refs[route.body, "validation"])}
    return operation


def _undeclared_routes(error: dict[str, Any]) -> dict[str, Any]:
    """Describe the routes that take or give JSON with no model behind it."""

    def operation(name: str, summary: str, **rest: Any) -> dict[str, Any]:
        free_form = {"description": "Done", "content": _json(_OBJECT)}
        responses = {"200": free_form, "4XX": error, "5XX": free_form | {"description": "Unavailable"}}
        return {
            "operationId": name,
            "summary": summary,
            "tags": [TAGS["anyone"]],
            "security": [],
            "responses": responses,
        } | rest

    return {
        "/health": {"get": operation("get_health", "200 while the site can take webhooks.")},
        f"{PREFIX}/openapi.json": {"get": operation("get_openapi", "This document.")},
        WEBHOOK_PATH: {
            "post": operation(
                "receive_razorpay_event",
                "Razorpay's webhook. 200 once a signed event is stored.",
                parameters=[
                    _parameter("X-Razorpay-Signature", "header", True),
                    _parameter("X-Razorpay-Event-Id", "header", False),
                ],
                requestBody={"required": True, "content": _json(_OBJECT)},
            )
        },
    }
