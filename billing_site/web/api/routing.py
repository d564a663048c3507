"""Declaring an API route once, for authentication, validation and the OpenAPI document."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from flask import Blueprint, Response, request
from pydantic import BaseModel, ValidationError

from billing_site.accounts import api_keys, app_customers
from billing_site.core.errors import Forbidden, InvalidFields, NotFound, Unauthenticated
from billing_site.core.text import one_line
from billing_site.models import Customer, session
from billing_site.models.customers import CustomerSummary
from billing_site.web.api import ignored_fields
from billing_site.web.customer_ids import whole_id
from billing_site.web.security import csrf
from billing_site.web.visitors import guest, visitor

PREFIX = "/api/v1"
CUSTOMER = "/customers/<external_id>"
LONGEST_ID = 200
# All that a guest at checkout may call, with their session cookie.
_OPEN_TO_GUESTS = ("/payments/verify", "/subscriptions/verify")
_USABLE_ID = re.compile(rf"[^\x00-\x1f\x7f-\x9f]{{1,{LONGEST_ID}}}")

blueprint = Blueprint("api", __name__, url_prefix=PREFIX)
# Routes that accept the session cookie check the CSRF token themselves.
csrf.exempt(blueprint)

View = Callable[..., Any]
Caller = Literal["anyone", "buyer", "app"]


@dataclass(frozen=True)
class Route:
    """An API route's declaration: who may call it, what it takes and what it returns."""

    name: str
    method: str
    path: str
    caller: Caller
    response: type[BaseModel] | None
    view: View
    body: type[BaseModel] | None = None
    query: type[BaseModel] | None = None
    idempotency: Literal["required", "optional"] | None = None
    creates_customer: bool = False
    # It is open to all, and is given the buyer as `customer` if there is one.
    knows_buyer: bool = False
    # It starts or changes a purchase, which the app may not do for a disabled customer.
    sells: bool = False
    # Fields of the body that a buyer may not set.
    app_only: tuple[str, ...] = ()
    # It is a buyer's route, as the seller's app calls it under /customers/<id>.
    is_for_customer: bool = False


ROUTES: list[Route] = []


def route(
    method: str, path: str, caller: Caller, response: type[BaseModel] | None, **options: Any
) -> Callable[[View], View]:
    """Register a view as an API route.

    The view is given `customer`, `body`, `query` and `key` as declared, and the path's own parts.
    A buyer's route is registered a second time under /customers/<id>, for the seller's app.
    """

    def register(view: View) -> View:
        declared = Route(view.__name__, method, path, caller, response, view, **options)
        _add(declared)
        if caller == "buyer" or declared.knows_buyer:
            name = f"{declared.name}_for_customer"
            _add(replace(declared, name=name, path=CUSTOMER + path, caller="app", is_for_customer=True))
        return view

    return register


def _add(declared: Route) -> None:
    ROUTES.append(declared)
    methods = [declared.method]
    blueprint.add_url_rule(declared.path, declared.name, lambda **parts: _serve(declared, parts), methods=methods)


def _serve(declared: Route, given: dict[str, Any]) -> Response:
    """Authenticate and validate a request, call its view, and serialise the result."""
    if declared.caller == "buyer":
        given["customer"] = _buyer(admits_guests=declared.path in _OPEN_TO_GUESTS)
    elif declared.caller == "app" and "external_id" in given:
        _identify_app_customer(given, declared)
    elif declared.caller == "app":
        api_keys.authenticate_key(_bearer() or "", "")
    elif declared.knows_buyer:
        given["customer"] = optional_buyer()
    _read_fields(declared, given)
    if declared.idempotency:
        given["key"] = idempotency_key(request.environ, declared.idempotency == "required")
    result = declared.view(**given)
    if declared.response is None:
        return result
    return Response(declared.response.model_validate(result).model_dump_json(), content_type="application/json")


def _read_fields(declared: Route, given: dict[str, Any]) -> None:
    """Put the validated `body` and `query` in `given`, and report any field that neither uses."""
    environ = request.environ
    ignored = []
    query = {}
    data = None
    if environ.get("QUERY_STRING"):
        query = {name: value for name, value in request.args.items() if value}
        ignored = ignored_fields.unused(declared.query, query)
        if "external_id" in ignored and "<external_id>" in declared.path:
            ignored.remove("external_id")
    if declared.body:
        data = _json_body()
        # A model that forbids other fields names them in its error.
        if declared.body.model_config.get("extra") != "forbid":
            ignored += ignored_fields.unused(declared.body, data)
    elif environ.get("CONTENT_LENGTH") or "HTTP_TRANSFER_ENCODING" in environ:
        with suppress(InvalidFields):
            ignored += ignored_fields.unused(None, _json_body())
    if ignored:
        ignored_fields.report(PREFIX + declared.path, ignored)
    if declared.body:
        given["body"] = _validated(declared.body, data)
    if declared.query:
        given["query"] = _validated(declared.query, query)
    for name in declared.app_only:
        if declared.caller == "buyer" and getattr(given["body"], name):
            raise Forbidden(f"Only the seller's app may set `{name}`, with its API key, under /customers/<id>.")


def require_enabled(customer: CustomerSummary) -> None:
    if customer.disabled_at:
        raise Forbidden("This customer's account is disabled. An operator can enable it in the console.")


def _bearer() -> str | None:
    scheme, _, secret = request.environ.get("HTTP_AUTHORIZATION", "").strip().partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else None


def optional_buyer() -> Customer | None:
    """Return the buyer named by the customer token or else the session cookie, if any.

    A request that uses the cookie to change something must also carry the CSRF token.
    """
    if (token := _bearer()) is not None:
        return app_customers.by_token(token)
    if (customer := visitor()) and request.method not in ("GET", "HEAD"):
        csrf.protect()
    return customer


def _buyer(admits_guests: bool) -> Customer:
    if admits_guests and _bearer() is None and (customer := guest()):
        csrf.protect()
        return customer
    if (customer := optional_buyer()) is None:
        raise Unauthenticated("Log in, or send a customer token as `Authorization: Bearer <token>`.")
    return customer


def _identify_app_customer(given: dict[str, Any], declared: Route) -> None:
    """Check the API key and, unless the route may create the customer, swap `external_id` for `customer` in `given`."""
    external_id = whole_id(given.pop("external_id"))
    customer = api_keys.authenticate_key(_bearer() or "", external_id[: LONGEST_ID + 1])
    if declared.creates_customer:
        if not _USABLE_ID.fullmatch(external_id):
            raise InvalidFields({"external_id": f"Use 1 to {LONGEST_ID} characters, with no control characters"})
        given["external_id"] = external_id
    elif customer is None:
        raise NotFound("There is no such customer. Create it with PUT first.")
    elif declared.is_for_customer:
        if declared.sells:
            require_enabled(customer)
        given["customer"] = session.get_one(Customer, customer.id)
    else:
        given["customer"] = customer


def _json_body() -> Any:
    raw = request.get_data()
    try:
        return json.loads(raw) if raw.strip() else {}
    except RecursionError:
        raise InvalidFields({"body": "The JSON is nested too deeply"}) from None
    except ValueError:
        raise InvalidFields({"body": "Send a JSON object"}) from None


def _validated(model: type[BaseModel], data: Any) -> Any:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = error.errors(include_input=False)[:20]
    raise InvalidFields({_field_of(problem): _message_of(problem) for problem in problems})


def _field_of(problem: Mapping[str, Any]) -> str:
    """Return the name of the field at fault. Inside a list it is a path, such as `events.3.amount`."""
    path = problem["loc"]
    if not path:
        return "body"
    is_in_a_list = len(path) > 1 and isinstance(path[1], int)
    return one_line(".".join(map(str, path if is_in_a_list else path[:1])))[:60]


def _message_of(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "model_type":
        return "Send a JSON object"
    return problem["msg"].removeprefix("Value error, ")


def idempotency_key(environ: dict[str, Any], is_required: bool) -> str | None:
    key = environ.get("HTTP_IDEMPOTENCY_KEY", "").strip()
    if (is_required and not key) or len(key) > 255 or "\0" in key:
        raise InvalidFields({"Idempotency-Key": "Send this header, with up to 255 characters that name the request"})
    return key or None
