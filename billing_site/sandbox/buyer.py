"""Acts as a buyer and their bank: pays in Checkout, authorises a mandate or replaces a card.

Each action returns what Checkout would hand to the page: the three signed fields, or `{"error": ...}`.
"""

from typing import Any

from billing_site.sandbox import cycles, payments
from billing_site.sandbox.refusals import Refusal
from billing_site.sandbox.world import DAY, Entity, World, timed

TOKEN_AMOUNT = 500
LONGEST_MANDATE_YEARS = {"upi": 30, "emandate": 40}
LAST_POSSIBLE_END = 4_765_046_400
Answer = dict[str, Any]


def _failure(world: World, payment: Entity, reason: str) -> Answer:
    payments.fail(world, payment, reason)
    error = {key: payment[f"error_{key}"] for key in ("code", "description", "source", "step", "reason")}
    return {"error": error | {"metadata": {"order_id": payment["order_id"], "payment_id": payment["id"]}}}


def _signed_for_order(world: World, payment: Entity) -> Answer:
    return {
        "razorpay_payment_id": payment["id"],
        "razorpay_order_id": payment["order_id"],
        "razorpay_signature": world.sign(f"{payment['order_id']}|{payment['id']}"),
    }


def _signed_for_subscription(world: World, subscription: Entity, payment: Entity) -> Answer:
    return {
        "razorpay_payment_id": payment["id"],
        "razorpay_subscription_id": subscription["id"],
        "razorpay_signature": world.sign(f"{payment['id']}|{subscription['id']}"),
    }


def pay_order(
    world: World, order_id: str, method: str = "upi", outcome: str = "pay", late_by: int = 60, **fields: Any
) -> Answer:
    """Try to pay an order, and return Checkout's answer.

    `outcome` is pay, decline or late. `fields` go onto the payment, as Checkout's options would.
    """
    with world.changing():
        order = world.get("order", order_id)
        payments.require_payable(world, order)
        payment = payments.attempt(world, order, method, **fields)
        if outcome == "decline":
            return _failure(world, payment, "card_declined")
        if outcome == "late":
            world.at(world.time + late_by, payments.authorise, payment["id"])
            return _failure(world, payment, "payment_timed_out")
        payments.authorise(world, payment["id"])
        return _signed_for_order(world, payment)


def authorise_mandate(
    world: World,
    subscription_id: str,
    method: str = "upi",
    outcome: str = "pay",
    email: str = "buyer@example.com",
    card: Entity | None = None,
) -> Answer:
    with world.changing():
        subscription = world.get("subscription", subscription_id)
        _require_authorisable(world, subscription, method)
        subscription["_email"] = email
        subscription["_card"] = payments.new_card(world) | (card or {})
        if outcome != "pay":
            payment = _first_payment(world, subscription, method)
            if method == "emandate" and world.switches["abandoned_emandate"] == "yes":
                subscription["payment_method"] = method
            if outcome == "late":
                world.at(world.time + 60, authorise_late, subscription_id, payment["id"], method)
            return _failure(world, payment, "payment_timed_out" if outcome == "late" else "card_declined")
        if method == "emandate":
            payment = _token_payment(world, subscription, method)
            payments.mark_authorised(world, payment, announce=False)
            payments.return_uncaptured(world, payment["id"], announce=False)
        else:
            payment = _first_payment(world, subscription, method)
        _register(world, subscription, payment, method)
        if method != "emandate":
            _start(world, subscription, payment)
        elif (
            subscription["start_at"]
            and not subscription["_has_upfront"]
            and world.switches["future_emandate"] == "stays_created"
        ):
            world.at(subscription["start_at"], cycles.begin_cycle, subscription_id, subscription["start_at"])
        else:
            world.at(world.time + cycles.debit_delay(world, method), confirm_emandate, subscription_id)
        return _signed_for_subscription(world, subscription, payment)


def _register(world: World, subscription: Entity, payment: Entity, method: str) -> None:
    subscription["customer_id"] = world.new_id("cust")
    _set_method(world, subscription, payment, method)


def _set_method(world: World, subscription: Entity, payment: Entity, method: str) -> None:
    subscription["_method"] = method
    if world.switches["subscription_method"] == "yes":
        subscription["payment_method"] = payment["method"]
    else:
        subscription.pop("payment_method", None)


@timed
def authorise_late(world: World, subscription_id: str, payment_id: str, method: str) -> None:
    """Authorise a subscription's first payment after it seemed to fail.

    It is not captured if the subscription was cancelled, or authorised another way, in the meantime.
    """
    subscription = world.get("subscription", subscription_id)
    payment = world.get("payment", payment_id)
    if subscription["status"] == "created" and "_method" not in subscription:
        _register(world, subscription, payment, method)
        _start(world, subscription, payment)
    else:
        payments.mark_authorised(world, payment)
        payments.return_uncaptured(world, payment_id)


def _require_authorisable(world: World, subscription: Entity, method: str) -> None:
    if subscription["status"] != "created" or "_method" in subscription:
        raise Refusal(f"This subscription is {subscription['status']}, and cannot be paid for.")
    if world.time > min(subscription["expire_by"], subscription["start_at"] or subscription["expire_by"]):
        raise Refusal("This subscription has expired.")
    plan = world.get("plan", subscription["plan_id"])
    if plan["item"]["currency"] != "INR" and "card" not in method:
        raise Refusal("Only cards can pay in this currency.")
    first = sum(addon["amount"] for addon in subscription.get("_addons", []))
    first += 0 if subscription["start_at"] else plan["item"]["amount"] * subscription["quantity"]
    if method == "upi" and first > 15_000_00:
        raise Refusal("UPI Autopay is not available above ₹15,000.")
    ends_at = cycles.cycle_end(plan, subscription["start_at"] or world.time, subscription["total_count"])
    if (most := LONGEST_MANDATE_YEARS.get(method)) and ends_at - world.time > most * 365.25 * DAY:
        raise Refusal(f"expire_at cannot be more than {most} years for {method}")
    if ends_at > LAST_POSSIBLE_END:
        raise Refusal(f"end_time must be between 946684800 and {LAST_POSSIBLE_END}")


def _token_payment(world: World, subscription: Entity, method: str, card: Entity | None = None) -> Entity:
    order = payments.new_order(world, TOKEN_AMOUNT, world.get("plan", subscription["plan_id"])["item"]["currency"])
    return cycles.attempt_for(world, subscription, order, method, card)


def _first_payment(world: World, subscription: Entity, method: str) -> Entity:
    start_at = subscription["start_at"]
    if "_invoice_id" in subscription:
        invoice = world.get("invoice", subscription["_invoice_id"])
    elif not start_at:
        period = (world.time, cycles.end_of_cycle_from(world, subscription, world.time))
        invoice = cycles.issue_invoice(world, subscription, period)
    elif subscription["_addons"]:
        has_period = world.switches["upfront_invoice_period"] == "until_start"
        invoice = cycles.issue_invoice(
            world, subscription, (world.time, start_at) if has_period else (None, None), False
        )
    else:
        return _token_payment(world, subscription, method)
    return cycles.attempt_on(world, subscription, invoice, method)


def _return_token(world: World, payment: Entity) -> None:
    announce = world.switches["token_payment_events"] == "yes"
    payments.mark_authorised(world, payment, announce)
    payments.return_uncaptured(world, payment["id"], announce)


def _start(world: World, subscription: Entity, payment: Entity) -> None:
    subscription["status"] = "authenticated"
    if world.switches["authenticated_event"] == "yes":
        cycles.announce(world, "authenticated", subscription)
    if not payment["invoice_id"]:
        _return_token(world, payment)
    else:
        invoice = world.get("invoice", payment["invoice_id"])
        cycles.pay_invoice(world, invoice, payment)
    if start_at := subscription["start_at"]:
        world.at(max(start_at, world.time), cycles.begin_cycle, subscription["id"], start_at)
        return
    start, end = cycles.period_of(invoice)
    plan = world.get("plan", subscription["plan_id"])
    subscription.update(start_at=start, end_at=cycles.last_cycle_start(world, plan, start, subscription["total_count"]))
    cycles.open_cycle(world, subscription, start, end)
    cycles.collected(world, subscription, payment)


@timed
def confirm_emandate(world: World, subscription_id: str) -> None:
    subscription = world.get("subscription", subscription_id)
    if subscription["status"] != "created":
        return
    payment = _first_payment(world, subscription, "emandate")
    if subscription["_bank"] == "declines" and payment["invoice_id"]:
        # It stays `created`, and nothing ever moves it on.
        payments.fail(world, payment, "insufficient_funds")
    else:
        _start(world, subscription, payment)


def change_card(
    world: World, subscription_id: str, method: str = "card", outcome: str = "pay", card: Entity | None = None
) -> Answer:
    with world.changing():
        subscription = world.get("subscription", subscription_id)
        status = subscription["status"]
        if status in (*cycles.ENDED, "created"):
            raise Refusal(f"This subscription is {status}, so its payment method cannot be changed.")
        if "card" not in subscription["_method"] and "card" not in method:
            raise Refusal("UPI and eMandate can be replaced only by a card.")
        charges = status == "pending" or (status == "halted" and world.switches["halted_card_change"] == "charges")
        invoice = world.get("invoice", subscription["_invoice_id"]) if charges else None
        card = payments.new_card(world) | {"network": "MasterCard", "last4": "4444"} | (card or {})
        payment = (
            cycles.attempt_on(world, subscription, invoice, method, card)
            if invoice
            else _token_payment(world, subscription, method, card)
        )
        if outcome != "pay":
            return _failure(world, payment, "card_declined")
        subscription["_bank"] = "pays"
        subscription["_card"] = card
        _set_method(world, subscription, payment, method)
        if invoice:
            cycles.pay_invoice(world, invoice, payment)
            cycles.collected(world, subscription, payment)
        else:
            _return_token(world, payment)
            if status == "halted":
                subscription.update(status="active", auth_attempts=0)
                cycles.announce(world, "activated", subscription)
        if world.switches["card_change_fields"] == "order":
            return _signed_for_order(world, payment)
        return _signed_for_subscription(world, subscription, payment)
