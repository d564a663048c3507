"""Bills a subscription: its cycles, invoices, charges and retries."""

import calendar
from datetime import datetime, timedelta, timezone
from typing import Any

from billing_site.sandbox import payments
from billing_site.sandbox.world import DAY, Entity, World, public, timed

IST = timezone(timedelta(hours=5, minutes=30))
DAYS_IN = {"daily": 1, "weekly": 7}
MONTHS_IN = {"monthly": 1, "quarterly": 3, "yearly": 12}
TRIES = 4
PERIOD_IS_LATE_BY = 75
UNUSED_ON_INVOICES: Entity = {
    "partial_payment": False,
    "view_less": True,
    "group_taxes_discounts": False,
} | dict.fromkeys(
    "receipt invoice_number description comment terms expire_by cancelled_at expired_at sms_status email_status "
    "idempotency_key".split()
)
ENDED = ("cancelled", "completed", "expired")


def cycle_end(plan: Entity, start: int, cycles: int = 1, anchor_day: int | None = None) -> int:
    """Return when a number of cycles from `start` end. That is at midnight IST, so the first is a little short."""
    day = datetime.fromtimestamp(start, IST).replace(hour=0, minute=0, second=0)
    if plan["period"] in DAYS_IN:
        return int(day.timestamp()) + DAY * DAYS_IN[plan["period"]] * plan["interval"] * cycles
    year, month = divmod(day.year * 12 + day.month - 1 + MONTHS_IN[plan["period"]] * plan["interval"] * cycles, 12)
    last_day = calendar.monthrange(year, month + 1)[1]
    return int(day.replace(year=year, month=month + 1, day=min(anchor_day or day.day, last_day)).timestamp())


def end_of_cycle_from(world: World, subscription: Entity, start: int) -> int:
    first_day = datetime.fromtimestamp(subscription["start_at"] or start, IST).day
    anchor_day = first_day if world.switches["month_end"] == "keeps_its_day" else None
    return cycle_end(world.get("plan", subscription["plan_id"]), start, 1, anchor_day)


def last_cycle_start(world: World, plan: Entity, start: int, total_count: int) -> int:
    """Return when a subscription's last cycle begins, which Razorpay calls `end_at`."""
    if world.switches["month_end"] == "keeps_its_day":
        return cycle_end(plan, start, total_count - 1)
    for _ in range(total_count - 1):
        start = cycle_end(plan, start)
    return start


def announce(world: World, event: str, subscription: Entity, payment: Entity | None = None) -> None:
    # Inside subscription events, Razorpay writes `captured` as a string.
    with_payment = {"payment": payment | {"captured": "1"}} if payment else {}
    world.emit(f"subscription.{event}", subscription=subscription, **with_payment)


def _line(world: World, kind: str, item: Entity, quantity: int) -> Entity:
    total = item["amount"] * quantity
    return {
        "id": world.new_id("li"),
        "name": item["name"],
        "type": kind,
        "quantity": quantity,
        "currency": item["currency"],
        "tax_amount": 0,
        **dict.fromkeys(("amount", "unit_amount"), item["amount"]),
        **dict.fromkeys(("gross_amount", "taxable_amount", "net_amount"), total),
    }


def issue_invoice(world: World, subscription: Entity, period: tuple[Any, Any], for_plan: bool = True) -> Entity:
    item = world.get("plan", subscription["plan_id"])["item"]
    lines = [_line(world, "plan", item, subscription["quantity"])] if for_plan else []
    lines += [_line(world, "addon", addon, 1) for addon in subscription.pop("_addons", [])]
    amount = sum(line["gross_amount"] for line in lines)
    order = payments.new_order(world, amount, item["currency"])
    is_period_late = world.switches["billing_period"] == "after_it_is_paid"
    invoice = world.add(
        "invoice",
        type="invoice",
        status="issued",
        subscription_id=subscription["id"],
        order_id=order["id"],
        customer_id=subscription["customer_id"],
        customer_details={"id": subscription["customer_id"], "email": subscription["_email"]},
        line_items=lines,
        currency=item["currency"],
        amount_paid=0,
        tax_amount=0,
        billing_start=None if is_period_late else period[0],
        billing_end=None if is_period_late else period[1],
        _period=list(period),
        notes=[],
        short_url=subscription["short_url"],
        **dict.fromkeys(("amount", "amount_due", "gross_amount", "taxable_amount"), amount),
        **dict.fromkeys(("issued_at", "date"), world.time),
        **dict.fromkeys(("payment_id", "paid_at")),
        **UNUSED_ON_INVOICES,
    )
    order["_invoice_id"] = invoice["id"]
    subscription["_invoice_id"] = invoice["id"]
    return invoice


def attempt_on(
    world: World, subscription: Entity, invoice: Entity, method: str | None = None, card: Entity | None = None
) -> Entity:
    order = world.get("order", invoice["order_id"])
    return attempt_for(world, subscription, order, method or subscription["_method"], card)


def attempt_for(world: World, subscription: Entity, order: Entity, method: str, card: Entity | None = None) -> Entity:
    """Start a payment for a subscription. One by card uses the card given, or else the one on the mandate."""
    card = card or subscription.get("_card")
    fields = {"card": card} if card and "card" in method else {}
    return payments.attempt(world, order, method, email=subscription["_email"], **fields)


def pay_invoice(world: World, invoice: Entity, payment: Entity) -> None:
    payments.mark_authorised(world, payment)
    payments.mark_captured(world, payment)
    invoice.update(
        status="paid", payment_id=payment["id"], paid_at=world.time, amount_paid=invoice["amount"], amount_due=0
    )
    if not invoice["billing_start"] and period_of(invoice)[0]:
        world.at(world.time + PERIOD_IS_LATE_BY, write_period, invoice["id"])
    shown = public(invoice)
    if world.switches["invoice_event_subscription"] == "no":
        del shown["subscription_id"]
    world.emit("invoice.paid", payment=payment, order=world.get("order", invoice["order_id"]), invoice=shown)


def period_of(invoice: Entity) -> list[Any]:
    """Return the start and end of the cycle that an invoice is for, whether or not it shows them yet."""
    return invoice.get("_period") or [invoice["billing_start"], invoice["billing_end"]]


@timed
def write_period(world: World, invoice_id: str) -> None:
    """Fill in an invoice's billing period. No event tells of it."""
    invoice = world.get("invoice", invoice_id)
    invoice["billing_start"], invoice["billing_end"] = period_of(invoice)


def open_cycle(world: World, subscription: Entity, start: int, end: int) -> None:
    """Move a subscription on to a new cycle, whether or not it gets paid, and set a timer for the next."""
    subscription.update(current_start=start, current_end=end, auth_attempts=0)
    subscription["remaining_count"] -= 1
    world.at(end, begin_cycle, subscription["id"], end)


def collected(world: World, subscription: Entity, payment: Entity) -> None:
    was = subscription["status"]
    subscription["paid_count"] += 1
    if was in ("cancelled", "paused"):
        return
    subscription.update(status="active", auth_attempts=0, charge_at=subscription["current_end"])
    if was == "authenticated":
        announce(world, "activated", subscription, payment)
    announce(world, "charged", subscription, payment)
    if was in ("pending", "halted"):
        announce(world, "activated", subscription)
    if subscription["remaining_count"] <= 0:
        finish(world, subscription, "completed", payment)


def finish(world: World, subscription: Entity, status: str, payment: Entity | None = None) -> None:
    subscription.update(status=status, ended_at=world.time, charge_at=None)
    if status != "expired":
        announce(world, status, subscription, payment)


@timed
def begin_cycle(world: World, subscription_id: str, start: int) -> None:
    subscription = world.get("subscription", subscription_id)
    status = subscription["status"]
    if status in ENDED or subscription["current_end"] not in (None, start):
        return
    if subscription.get("_cancel_at_cycle_end"):
        finish(world, subscription, "cancelled")
    elif subscription["remaining_count"] <= 0:
        if world.switches["unpaid_last_cycle"] == "completed":
            finish(world, subscription, "completed")
    elif status != "paused":
        subscription.update(subscription.pop("_scheduled", {}), has_scheduled_changes=False, change_scheduled_at=None)
        end = end_of_cycle_from(world, subscription, start)
        open_cycle(world, subscription, start, end)
        invoice = issue_invoice(world, subscription, (start, end))
        if status in ("authenticated", "created"):
            subscription["status"] = "active"
            announce(world, "activated", subscription)
        if status != "halted":
            is_slow = subscription["_bank"] == "pays_late" or _needs_approval(subscription, invoice)
            delay = max(DAY if is_slow else 0, debit_delay(world, subscription["_method"]))
            world.at(world.time + delay, charge, invoice["id"])


def charge_now(world: World, subscription: Entity, bank: str) -> None:
    """Bring a subscription's next charge forward, as Test Mode's Dashboard can. The `bank` pays or declines."""
    subscription["_bank"] = bank
    if subscription["status"] == "pending":
        charge(world, subscription["_invoice_id"])
    else:
        begin_cycle(world, subscription["id"], subscription["current_end"] or subscription["start_at"])


def debit_delay(world: World, method: str) -> int:
    """Return how many seconds a debit by this method takes to land."""
    if world.switches["debit_timing"] == "as_late_as_allowed":
        return {"upi": DAY, "emandate": 2 * DAY}.get(method, 0)
    return DAY if method == "emandate" else 0


def _needs_approval(subscription: Entity, invoice: Entity) -> bool:
    return subscription["_method"] in ("upi", "card") and invoice["currency"] == "INR" and invoice["amount"] > 15_000_00


@timed
def charge(world: World, invoice_id: str) -> None:
    invoice = world.get("invoice", invoice_id)
    subscription = world.get("subscription", invoice["subscription_id"])
    if invoice["status"] == "paid" or subscription["status"] not in ("active", "pending"):
        return
    payment = attempt_on(world, subscription, invoice)
    if subscription["_bank"] != "declines" and not (
        _needs_approval(subscription, invoice) and world.switches["above_15000"] == "fails"
    ):
        pay_invoice(world, invoice, payment)
        collected(world, subscription, payment)
        return
    payments.fail(world, payment, "insufficient_funds")
    subscription["auth_attempts"] += 1
    halts_at_once = not subscription["paid_count"] and world.switches["first_failure_after_trial"] == "halted"
    if subscription["auth_attempts"] >= TRIES or halts_at_once:
        subscription.update(status="halted", charge_at=subscription["current_end"])
    else:
        subscription.update(status="pending", charge_at=world.time + DAY)
        world.at(world.time + DAY, charge, invoice_id)
    announce(world, subscription["status"], subscription)


@timed
def finish_begun_debit(world: World, subscription_id: str) -> None:
    """Collect a debit that was under way when the subscription was cancelled."""
    subscription = world.get("subscription", subscription_id)
    invoice = issue_invoice(world, subscription, (world.time, end_of_cycle_from(world, subscription, world.time)))
    payment = attempt_on(world, subscription, invoice)
    pay_invoice(world, invoice, payment)
    collected(world, subscription, payment)
