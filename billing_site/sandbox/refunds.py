"""Makes refunds and disputes, and moves them through their states."""

import re
from typing import Any

from billing_site.sandbox import refusals
from billing_site.sandbox.refusals import Refusal, invalid
from billing_site.sandbox.world import DAY, HOUR, Entity, World, timed


def _note_total(payment: Entity, change: int) -> None:
    total = payment["amount_refunded"] + change
    payment["amount_refunded"] = total
    payment["refund_status"] = None if not total else "full" if total >= payment["amount"] else "partial"
    payment["status"] = "refunded" if total >= payment["amount"] else "captured"


def add_refund(world: World, payment: Entity, amount: int, announce: bool = True, **fields: Any) -> Entity:
    status = world.switches["new_refund_status"] if announce else "processed"
    defaults: Entity = {
        "notes": [],
        "receipt": None,
        "acquirer_data": {"arn": None},
        "batch_id": None,
        "status": status,
    }
    speeds = {"speed_requested": "normal", "speed_processed": "normal"}
    refund = world.add(
        "refund", amount=amount, currency=payment["currency"], payment_id=payment["id"], **defaults | speeds | fields
    )
    _note_total(payment, amount)
    if announce:
        world.emit("refund.created", refund=refund, payment=payment)
        if status == "processed":
            world.emit("refund.processed", refund=refund, payment=payment)
        else:
            world.at(world.time + HOUR, process_refund, refund["id"])
    return refund


@timed
def process_refund(world: World, refund_id: str) -> None:
    refund = world.get("refund", refund_id)
    if refund["status"] == "pending":
        refund["status"] = "processed"
        world.emit("refund.processed", refund=refund, payment=world.get("payment", refund["payment_id"]))


def fail_refund(world: World, refund: Entity) -> None:
    payment = world.get("payment", refund["payment_id"])
    if refund["status"] == "failed" or "_captured_at" not in payment:
        raise Refusal("This refund cannot fail.")
    refund.update(status="failed", _failed_at=world.time)
    if world.switches["failed_refund_total"] == "yes":
        _note_total(payment, -refund["amount"])
    world.emit("refund.failed", refund=refund, payment=payment)


def create_refund(world: World, payment: Entity, body: Any, key: str | None = None) -> Entity:
    body = refusals.check_fields(body, optional="amount speed notes receipt")
    if key is not None and (earlier := _earlier_refund(world, payment, body, key)):
        return earlier
    if payment["status"] == "refunded":
        raise Refusal("The payment has been fully refunded already.")
    if payment["status"] != "captured":
        raise Refusal("The payment status should be captured for action to be taken")
    if world.time - payment["created_at"] > 183 * DAY:
        raise Refusal("Refund is not supported by the bank because the payment is more than 6 months old")
    left = payment["amount"] - payment["amount_refunded"]
    amount, _ = refusals.money({"amount": body.get("amount", left), "currency": payment["currency"]})
    if amount > left:
        raise invalid("The refund amount provided is greater than amount captured.", "amount")
    if world.switches["balance"] == "too_low":
        raise Refusal("Your account does not have enough balance to carry out the refund operation.")
    given: dict[str, Any] = {
        "notes": refusals.notes(body),
        "receipt": refusals.receipt(body),
        "_key": key,
        "_body": body,
    }
    return add_refund(world, payment, amount, **given)


def _earlier_refund(world: World, payment: Entity, body: Any, key: str) -> Entity | None:
    if not re.fullmatch(r"[A-Za-z0-9_-]{10,}", key):
        raise invalid("The idempotency key must be at least 10 letters, digits, hyphens or underscores.")
    for refund in world.find("refund", _key=key):
        if world.switches["idempotency_memory"] == "forever" or world.time - refund["created_at"] < HOUR:
            if (refund["payment_id"], refund["_body"]) != (payment["id"], body):
                raise refusals.unexplained(
                    "Different request with the same idempotency key has already been processed.", 409
                )
            return refund
    return None


def open_dispute(world: World, payment: Entity, amount: int | None = None, phase: str = "chargeback") -> Entity:
    if payment["status"] != "captured":
        raise Refusal("Only a captured payment can be disputed.")
    amount = amount or payment["amount"] - payment["amount_refunded"]
    dispute = world.add(
        "dispute",
        payment_id=payment["id"],
        amount=amount,
        currency=payment["currency"],
        amount_deducted=0,
        reason_code="goods_or_services_not_received",
        respond_by=world.time + 7 * DAY,
        status="open",
        phase=phase,
        evidence={"amount": amount, "summary": None, "submitted_at": None},
    )
    world.emit("payment.dispute.created", payment=payment, dispute=dispute)
    return dispute


def decide_dispute(world: World, dispute: Entity, status: str, conceded: int = 0) -> None:
    """Move a dispute to under_review, won, lost or closed. `open` asks for more evidence, or challenges a win again.

    `conceded` is the part that the seller did not contest, which is deducted even from a dispute that is won.
    """
    payment = world.get("payment", dispute["payment_id"])
    if (status, dispute["status"]) == ("open", "under_review"):
        dispute.update(status="open", respond_by=world.time + 3 * DAY)
        world.emit("payment.dispute.action_required", payment=payment, dispute=dispute)
        return
    if dispute["status"] not in (("won",) if status == "open" else ("open", "under_review")):
        raise Refusal(f"A dispute that is {dispute['status']} cannot become {status}.")
    if status == "open" and world.switches["rechallenge_id"] == "a_new_id":
        open_dispute(world, payment, dispute["amount"] - dispute.get("_lost", 0), "pre_arbitration")
        return
    dispute["status"] = status
    if status == "open":
        dispute.update(phase="pre_arbitration", respond_by=world.time + 7 * DAY)
    if status == "lost" or conceded:
        _deduct(world, dispute, conceded or dispute["amount"])
    world.emit(f"payment.dispute.{'created' if status == 'open' else status}", payment=payment, dispute=dispute)
    left = payment["amount"] - payment["amount_refunded"]
    if status == "lost" and left and world.switches["lost_dispute_refund"] == "yes":
        repaid = add_refund(world, payment, min(left, dispute["_lost"]))["amount"]
        # The money leaves the balance once, as that refund.
        dispute["_deductions"][-1][1] = max(0, dispute["_deductions"][-1][1] - repaid)


def _deduct(world: World, dispute: Entity, amount: int) -> None:
    """Take money for a dispute. It comes out of the rupee balance, so a dollar payment's may show in paise."""
    payment = world.get("payment", dispute["payment_id"])
    dispute.setdefault("_deductions", []).append([world.time, amount - dispute.get("_lost", 0)])
    dispute["_lost"] = amount
    dispute["amount_deducted"] = amount
    if "base_amount" in payment and world.switches["deduction_currency"] == "paise":
        dispute["amount_deducted"] = amount * payment["base_amount"] // payment["amount"]
