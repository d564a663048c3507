"""Pays the seller's balance out on each working day, and reports what each payout was made of.

Payouts are made when they are asked for, and dated when they fell due.
"""

import hashlib
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from typing import Any, NamedTuple

from billing_site.sandbox import refusals
from billing_site.sandbox.refusals import Refusal, invalid
from billing_site.sandbox.world import Entity, World

IST = timezone(timedelta(hours=5, minutes=30))
PAYOUT_HOUR = 5
WORKING_DAYS = 2
WORKING_DAYS_FROM_ABROAD = 7
SATURDAY = 5


class _Movement(NamedTuple):
    """A change to the balance, and the first payout that can include it."""

    due_at: int
    item: Entity


def _payout_time(after: int, working_days: int = 1) -> int:
    day = datetime.fromtimestamp(after, IST).replace(hour=PAYOUT_HOUR, minute=0, second=0)
    while working_days:
        day += timedelta(days=1)
        working_days -= day.weekday() < SATURDAY
    return int(day.timestamp())


def _id_for(prefix: str, cause: str) -> str:
    """Return an id without drawing on the world's random numbers, so that asking for payouts changes nothing else."""
    return f"{prefix}_{hashlib.sha256(cause.encode()).hexdigest()[:14]}"


def _paise(payment: Entity, amount: int) -> int:
    return amount * (payment.get("base_amount") or payment["amount"]) // payment["amount"]


def _item(kind: str, entity_id: str, payment: Entity, gross: int, created_at: int, **fields: Any) -> Entity:
    net = gross - fields.get("fee", 0)
    unused = "posted_at description notes order_receipt card_network card_issuer card_type dispute_id"
    return {
        **dict.fromkeys(unused.split()),
        "entity_id": entity_id,
        "type": kind,
        "debit": max(0, -net),
        "credit": max(0, net),
        "amount": abs(gross),
        "currency": "INR",
        "fee": 0,
        "tax": 0,
        "on_hold": False,
        "created_at": created_at,
        "credit_type": "default",
        "payment_id": None if kind == "payment" else payment["id"],
        "order_id": payment["order_id"],
        "method": payment["method"],
        **fields,
    }


def _payments(world: World) -> Iterator[_Movement]:
    for payment in world.find("payment"):
        if captured_at := payment.get("_captured_at"):
            days = WORKING_DAYS_FROM_ABROAD if payment["international"] else WORKING_DAYS
            gross = _paise(payment, payment["amount"])
            charges = {"fee": payment["fee"] or 0, "tax": payment["tax"] or 0}
            item = _item("payment", payment["id"], payment, gross, payment["created_at"], **charges)
            yield _Movement(_payout_time(captured_at, days), item)


def _refunds(world: World) -> Iterator[_Movement]:
    for refund in world.find("refund"):
        payment = world.get("payment", refund["payment_id"])
        if "_captured_at" not in payment:
            continue
        amount = _paise(payment, refund["amount"])
        made_at = refund["created_at"]
        yield _Movement(_payout_time(made_at), _item("refund", refund["id"], payment, -amount, made_at))
        if refund["status"] == "failed":
            failed_at = refund.get("_failed_at") or made_at
            if world.switches["failed_refund_in_payout"] == "an_adjustment":
                item = _item("adjustment", _id_for("adj", refund["id"]), payment, amount, failed_at)
            else:
                item = _item("refund", refund["id"], payment, amount, failed_at)
            yield _Movement(_payout_time(failed_at), item)


def _disputes(world: World) -> Iterator[_Movement]:
    for dispute in world.find("dispute"):
        payment = world.get("payment", dispute["payment_id"])
        for number, (taken_at, amount) in enumerate(dispute.get("_deductions", [])):
            entity_id = _id_for("adj", f"{dispute['id']}:{number}")
            item = _item("adjustment", entity_id, payment, -_paise(payment, amount), taken_at, description="Chargeback")
            is_named = world.switches["dispute_in_payout"] == "names_it"
            if amount:
                names = {"dispute_id": dispute["id"] if is_named else None, "payment_id": None}
                yield _Movement(_payout_time(taken_at), item | names)


def _net(item: Entity) -> int:
    return item["credit"] - item["debit"]


def _waiting(world: World) -> list[_Movement]:
    """Return the movements that no payout holds, soonest first. Those of a failed payout wait again."""
    standing = (payout for payout in world.find("settlement") if payout["status"] != "failed")
    paid = {(item["entity_id"], _net(item)) for payout in standing for item in payout["_items"]}
    movements = (*_payments(world), *_refunds(world), *_disputes(world))
    waiting = (each for each in movements if (each.item["entity_id"], _net(each.item)) not in paid)
    return sorted(waiting, key=lambda each: each.due_at)


def not_paid_out(world: World) -> list[Entity]:
    """Return the items that make up the seller's balance now."""
    pay_out(world)
    return [each.item for each in _waiting(world)]


def pay_out(world: World) -> None:
    """Make the payouts that have fallen due. While refunds outweigh payments, everything waits."""
    waiting = deque(_waiting(world))
    last = max((each.get("_failed_at") or each["created_at"] for each in world.find("settlement")), default=0)
    earliest = _payout_time(last)
    items: list[Entity] = []
    while waiting and (due_at := max(waiting[0].due_at, earliest)) <= world.time:
        while waiting and waiting[0].due_at <= due_at:
            items.append(waiting.popleft().item)
        if sum(map(_net, items)) > 0:
            _add_payout(world, items, due_at)
            items = []


def _add_payout(world: World, items: list[Entity], paid_at: int) -> None:
    payout_id = _id_for("setl", f"{paid_at}:{items[0]['entity_id']}")
    utr = f"SBXN{paid_at}"
    paid = {"settled": True, "settled_at": paid_at, "settlement_id": payout_id}
    world.payouts[payout_id] = {
        "id": payout_id,
        "entity": "settlement",
        "amount": sum(map(_net, items)),
        "status": "processed",
        "fees": 0,
        "tax": 0,
        "utr": utr,
        "created_at": paid_at,
        "_items": [item | paid | {"settlement_utr": None if item["type"] == "adjustment" else utr} for item in items],
    }


def fail_payout(world: World, payout: Entity) -> None:
    """Have the seller's bank send a payout back. Its items go into the next."""
    if payout["status"] == "failed":
        raise Refusal("This payout has already failed.")
    payout.update(status="failed", _failed_at=world.time)


def recon(world: World, query: dict[str, Any]) -> list[Entity]:
    """Return one page of the items that were paid out in a month, or on one day of it."""
    refusals.check_fields(query, "year month", "day count skip")
    if query["month"] not in range(1, 13):
        raise invalid("The month is not a valid month.", "month")
    year = refusals.whole(query, "year", 2000, 9999)
    day = refusals.whole(query, "day", 1, 31)
    count = refusals.whole(query, "count", 1, 1000, 10)
    skip = refusals.whole(query, "skip", 0, default=0)
    zone = IST if world.switches["payout_day_zone"] == "IST" else UTC
    items = []
    for payout in world.find("settlement", status="processed"):
        paid = datetime.fromtimestamp(payout["created_at"], zone)
        if (paid.year, paid.month) == (year, query["month"]) and day in (None, paid.day):
            items += payout["_items"]
    return items[skip : skip + count]
