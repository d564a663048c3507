"""Creates and changes plans and subscriptions, as the API does."""

from typing import Any

from billing_site.sandbox import cycles, refusals
from billing_site.sandbox.refusals import Refusal, invalid, whole
from billing_site.sandbox.world import DAY, HOUR, Entity, World, timed

EXPIRY_IS_LATE_BY = 240


def _item(given: Any) -> Entity:
    given = refusals.check_fields(given, "name amount currency", "description")
    amount, currency = refusals.money(given)
    return {"name": given["name"], "description": given.get("description"), "amount": amount, "currency": currency}


def create_plan(world: World, body: Any) -> Entity:
    body = refusals.check_fields(body, "period interval item", "notes")
    if body["period"] not in (*cycles.DAYS_IN, *cycles.MONTHS_IN):
        raise invalid("Invalid argument for period passed", "period")
    interval = whole(body, "interval", 7 if body["period"] == "daily" else 1, 365)
    item = _item(body["item"])
    item |= {
        "id": world.new_id("item"),
        "active": True,
        "unit_amount": item["amount"],
        "type": "plan",
        "tax_inclusive": False,
    }
    return world.add("plan", period=body["period"], interval=interval, item=item, notes=refusals.notes(body))


def create_subscription(world: World, body: Any) -> Entity:
    optional = "quantity start_at expire_by customer_notify addons offer_id notes"
    body = refusals.check_fields(body, "plan_id total_count", optional)
    plan = world.get("plan", body["plan_id"])
    total_count = whole(body, "total_count")
    months = cycles.MONTHS_IN.get(plan["period"], 0) * plan["interval"]
    if months and total_count > (most := int(world.switches["longest_years"]) * 12 // months):
        raise invalid(f"Exceeds the maximum total_count ({most}) allowed for the given period and interval")
    start_at = whole(body, "start_at")
    expire_by = whole(body, "expire_by", default=world.time + 30 * 365 * DAY)
    if expire_by < world.time:
        raise invalid("Link expire by cannot be lesser than the current time.", "expire_by")
    if start_at and start_at < world.time:
        raise invalid("start_at cannot be lesser than the current time.", "start_at")
    addons = [_item(refusals.check_fields(addon, "item")["item"]) for addon in body.get("addons", [])]
    if any(addon["currency"] != plan["item"]["currency"] for addon in addons):
        raise invalid("An add-on must be in the plan's currency.", "addons")
    subscription = world.add(
        "subscription",
        plan_id=plan["id"],
        status="created",
        quantity=whole(body, "quantity", default=1),
        notes=refusals.notes(body),
        charge_at=start_at,
        start_at=start_at,
        end_at=cycles.last_cycle_start(world, plan, start_at, total_count) if start_at else None,
        auth_attempts=0,
        total_count=total_count,
        paid_count=0,
        remaining_count=total_count,
        customer_notify=bool(body.get("customer_notify", True)),
        expire_by=expire_by,
        has_scheduled_changes=False,
        source="api",
        _addons=addons,
        _has_upfront=bool(addons),
        _bank="pays",
        **dict.fromkeys(("customer_id", "current_start", "current_end", "ended_at", "change_scheduled_at", "offer_id")),
    )
    subscription["short_url"] = f"{world.account.base_url}/checkout?subscription_id={subscription['id']}"
    world.at(min(expire_by, start_at or expire_by) + EXPIRY_IS_LATE_BY, expire, subscription["id"])
    return subscription


def customer(world: World, customer_id: str) -> Entity:
    """Return the customer that Razorpay made when a subscription was authorised."""
    if not (theirs := world.find("subscription", customer_id=customer_id)):
        raise refusals.unknown_id("customer", "cust", customer_id)
    unknown = dict.fromkeys(("name", "contact", "gstin"))
    return {"id": customer_id, "entity": "customer", "email": theirs[0]["_email"], "notes": [], **unknown}


@timed
def expire(world: World, subscription_id: str) -> None:
    subscription = world.get("subscription", subscription_id)
    is_spared = "_method" in subscription and world.switches["registered_emandate"] == "outlives_expire_by"
    if subscription["status"] == "created" and not is_spared:
        cycles.finish(world, subscription, "expired")


def cancel(world: World, subscription: Entity, body: Any) -> Entity:
    body = refusals.check_fields(body, optional="cancel_at_cycle_end")
    status = subscription["status"]
    if status in cycles.ENDED:
        raise Refusal(f"Subscription is not cancellable in {status} status.", field="status")
    if body.get("cancel_at_cycle_end"):
        if status in ("created", "authenticated"):
            raise Refusal("Subscription cannot be cancelled since no billing cycle is going on")
        takes_effect = status == "active" or world.switches["scheduled_cancel_when_failing"] == "takes_effect"
        subscription["_cancel_at_cycle_end"] = takes_effect
        return subscription
    charge_at = subscription["charge_at"] or 0
    will_pay = status in ("authenticated", "active") and subscription["_bank"] == "pays"
    has_debit_begun = will_pay and 0 < charge_at - world.time < 36 * HOUR
    if has_debit_begun and world.switches["cancel_during_debit"] == "is_outrun":
        world.at(charge_at, cycles.finish_begun_debit, subscription["id"])
    cycles.finish(world, subscription, "cancelled")
    return subscription


def _require_now(body: Any, field: str) -> None:
    if refusals.check_fields(body, field)[field] != "now":
        raise invalid(f"The selected {field} is invalid.", field)


def pause(world: World, subscription: Entity, body: Any, by: str = "self") -> Entity:
    _require_now(body, "pause_at")
    if subscription["status"] == "authenticated":
        return cancel(world, subscription, {})
    if subscription["status"] != "active":
        raise Refusal(f"Subscription cannot be paused in {subscription['status']} state.")
    subscription["_period"] = [subscription["current_start"], subscription["current_end"]]
    subscription.update(status="paused", charge_at=None, paused_at=world.time, pause_initiated_by=by)
    if world.switches["paused_period_fields"] == "null":
        subscription.update(current_start=None, current_end=None)
    cycles.announce(world, "paused", subscription)
    return subscription


def resume(world: World, subscription: Entity, body: Any, by: str = "self") -> Entity:
    _require_now(body, "resume_at")
    if subscription["status"] != "paused":
        raise Refusal(f"Subscription cannot be resumed in {subscription['status']} state.")
    if subscription["pause_initiated_by"] == "customer" and by == "self":
        raise Refusal("A subscription paused by the customer can be resumed only by the customer.")
    start, end = subscription["_period"]
    if end <= world.time:
        if world.switches["resume_after_cycle"] == "charges_now":
            end = world.time
            subscription["start_at"] = end
        else:
            while end <= world.time:
                end = cycles.end_of_cycle_from(world, subscription, end)
        world.at(end, cycles.begin_cycle, subscription["id"], end)
    subscription.update(status="active", current_start=start, current_end=end, charge_at=end, pause_initiated_by=None)
    cycles.announce(world, "resumed", subscription)
    return subscription


def update(world: World, subscription: Entity, body: Any) -> Entity:
    optional = "plan_id offer_id quantity remaining_count start_at customer_notify schedule_change_at"
    body = refusals.check_fields(body, optional=optional)
    is_for_later = body.pop("schedule_change_at", "now") == "cycle_end"
    if subscription["status"] not in ("authenticated", "active"):
        raise Refusal("Can't update subscription when subscription is not in Authenticated or Active state")
    if (method := subscription["_method"]) in ("upi", "emandate"):
        raise Refusal(f"subscriptions cannot be updated when payment mode is {'UPI' if method == 'upi' else method}")
    if method == "card" and body.keys() - {"offer_id"}:
        raise Refusal(
            "Only offers can be updated for subscriptions when payment mode is domestic card."
            if is_for_later
            else "Can't update subscription immediately when card mandate is applicable"
        )
    if not is_for_later:
        raise Refusal("The sandbox does not simulate prorated updates. Send schedule_change_at=cycle_end.")
    world.get("plan", body.get("plan_id", subscription["plan_id"]))
    subscription.update(_scheduled=body, has_scheduled_changes=True, change_scheduled_at=subscription["charge_at"])
    return subscription
