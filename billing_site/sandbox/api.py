"""Serves Razorpay's REST API, as far as a billing site uses it."""

import base64
import contextlib
import socket
import time
from collections.abc import Callable
from typing import Any

from flask import Blueprint, Response, current_app, jsonify, request

from billing_site.sandbox import payments, payouts, refunds, refusals, subscriptions
from billing_site.sandbox.refusals import Refusal
from billing_site.sandbox.world import PREFIXES, Entity, World, public

blueprint = Blueprint("api", __name__)

CREATE: dict[str, Callable[[World, Any], Entity]] = {
    "order": payments.create_order,
    "plan": subscriptions.create_plan,
    "subscription": subscriptions.create_subscription,
}
ACTIONS: dict[tuple[str, str, str], Callable[[World, Entity, Any], Entity]] = {
    ("PATCH", "order", ""): payments.update_order,
    ("POST", "payment", "capture"): payments.capture,
    ("POST", "payment", "refund"): lambda world, payment, body: refunds.create_refund(
        world, payment, body, request.headers.get("X-Refund-Idempotency")
    ),
    ("POST", "subscription", "cancel"): subscriptions.cancel,
    ("POST", "subscription", "pause"): subscriptions.pause,
    ("POST", "subscription", "resume"): subscriptions.resume,
    ("PATCH", "subscription", ""): subscriptions.update,
}
FILTERS = {"order": ("receipt",), "subscription": ("plan_id",), "invoice": ("subscription_id", "payment_id")}


def the_world() -> World:
    return current_app.extensions["world"]


@blueprint.route("/v1/<path:path>", methods=["GET", "POST", "PATCH", "PUT", "DELETE"])
def call(path: str) -> Any:
    world = the_world()
    with world.lock:
        fault = world.next_faults.pop(0) if world.next_faults else world.switches["api"]
        if world.calls is not None:
            world.calls.append(f"{request.method} {path}")
    # Read first, so that a connection that is kept open starts its next request clean.
    body = request.get_json(silent=True) if request.get_data() else {}
    if fault == "slow":
        time.sleep(world.slow_seconds)
    if fault == "html_502":
        return "<html><body><h1>502 Bad Gateway</h1></body></html>", 502
    if fault == "throttled":
        headers = {"Retry-After": "1"} if world.switches["retry_after"] == "yes" else {}
        return Refusal("Too many requests").body, 429, headers
    try:
        _authenticate(world)
        if fault == "busy" and request.method == "POST" and path.endswith("/refund"):
            raise refusals.unexplained("Another request with the same idempotency key is in progress.", 409)
        if fault == "busy" and request.method != "GET" and path.startswith("subscriptions/"):
            raise Refusal("Request failed because another subscription operation is in progress")
        with world.lock if request.method == "GET" else world.changing():
            world.run_timers()
            answer = jsonify(_dispatch(world, path, body))
    except Refusal as refusal:
        answer = jsonify(refusal.body)
        answer.status_code = refusal.status
    return _hang_up() if fault == "done_but_unanswered" else answer


def _hang_up() -> Response:
    if connection := request.environ.get("werkzeug.socket"):
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
    return Response(status=504)


def _authenticate(world: World) -> None:
    keys = base64.b64encode(f"{world.account.key_id}:{world.account.key_secret}".encode()).decode()
    if request.headers.get("Authorization") != f"Basic {keys}":
        raise refusals.unexplained("The api key provided is invalid", int(world.switches["bad_keys_status"]))


def _dispatch(world: World, path: str, body: Any) -> Any:
    collection, entity_id, action, *_ = [*path.split("/", 2), "", ""]
    kind = collection.removesuffix("s")
    method = request.method
    if kind == "settlement":
        payouts.pay_out(world)
    if (method, path) == ("GET", "settlements/recon/combined"):
        return _collection(payouts.recon(world, _query()))
    if (method, collection, action) == ("GET", "customers", "") and entity_id:
        return subscriptions.customer(world, entity_id)
    is_enabled = kind not in ("plan", "subscription") or world.switches["subscriptions"] == "enabled"
    if kind in PREFIXES and collection != kind and is_enabled:
        if not entity_id and method == "POST" and kind in CREATE:
            return public(CREATE[kind](world, body))
        if not entity_id and method == "GET":
            dates = world.switches["dispute_list_dates"] if kind == "dispute" else "filters"
            return _page(world, _filtered(world, kind), FILTERS.get(kind, ()), dates)
        if (method, action) == ("GET", ""):
            return _expanded(public(world.get(kind, entity_id)))
        if (method, kind, action) == ("GET", "order", "payments"):
            return _collection(payments.tries_on(world, world.get(kind, entity_id)))
        if (method, kind, action) == ("GET", "payment", "refunds"):
            return _page(world, world.find("refund", payment_id=world.get(kind, entity_id)["id"]))
        if act := ACTIONS.get((method, kind, action)):
            return public(act(world, world.get(kind, entity_id), body))
    raise refusals.unexplained("The requested URL was not found on the server.", 400)


def _expanded(entity: Entity) -> Entity:
    """Leave out a payment's card unless the call asks for it."""
    return {key: value for key, value in entity.items() if key != "card" or key in request.args.getlist("expand[]")}


def _filtered(world: World, kind: str) -> list[Entity]:
    wanted = {name: request.args[name] for name in FILTERS.get(kind, ()) if name in request.args}
    if "receipt" in wanted and world.switches["receipt_filter"] == "substrings":
        return [order for order in world.find(kind) if wanted["receipt"] in (order["receipt"] or "")]
    return world.find(kind, **wanted)


def _query() -> dict[str, Any]:
    return {name: int(value) if value.isdecimal() else value for name, value in request.args.items()}


def _page(world: World, entities: list[Entity], filters: tuple[str, ...] = (), dates: str = "filters") -> Entity:
    query = _query()
    if dates == "ignores_them":
        query = {name: value for name, value in query.items() if name not in ("from", "to")}
    refusals.check_fields(query, optional=" ".join(("count skip", "" if dates == "refuses" else "from to", *filters)))
    count = refusals.whole(query, "count", 1, 100, 10)
    skip = refusals.whole(query, "skip", 0, default=0)
    since = refusals.whole(query, "from", 946_684_800, default=0)
    until = refusals.whole(query, "to", 946_684_800, default=2**40)
    within = [entity for entity in entities if since <= entity["created_at"] <= until]
    if world.switches["list_order"] == "newest_first":
        within.reverse()
    return _collection(within[skip : skip + count])


def _collection(entities: list[Entity]) -> Entity:
    return {"entity": "collection", "count": len(entities), "items": [public(entity) for entity in entities]}
