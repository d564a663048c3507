"""Makes orders and payments, and moves a payment through its states."""

import time
from typing import Any

from billing_site.sandbox import refunds, refusals
from billing_site.sandbox.refusals import Refusal, invalid
from billing_site.sandbox.world import DAY, Entity, World, timed

PAISE_PER_CENT = 85.5
CARD_YEARS = 12
FAILURES = {
    "card_declined": ("issuer_bank", "Your payment was declined by the bank."),
    "insufficient_funds": ("customer", "Your payment failed because the account did not have enough funds."),
    "payment_timed_out": ("bank", "Your payment could not be completed because the bank did not answer in time."),
}


def create_order(world: World, body: Any) -> Entity:
    reading = world.switches["repeated_receipt"]
    optional = "receipt notes partial_payment payment" + (
        " unique_receipt" if reading == "returns_first_if_asked" else ""
    )
    body = refusals.check_fields(body, "amount currency", optional)
    amount, currency = refusals.money(body)
    receipt = refusals.receipt(body)
    if receipt and reading != "makes_second_order" and (earlier := world.find("order", receipt=receipt)):
        if reading == "is_refused":
            raise invalid("Order receipt should be unique.", "receipt")
        if body.get("unique_receipt"):
            return earlier[0]
    order = new_order(world, amount, currency, receipt, refusals.notes(body))
    order["_is_manual"] = (body.get("payment") or {}).get("capture") == "manual"
    return order


def update_order(_world: World, order: Entity, body: Any) -> Entity:
    """Replace an order's notes, which are all that can be changed."""
    order["notes"] = refusals.notes(refusals.check_fields(body, "notes"))
    return order


def new_order(world: World, amount: int, currency: str, receipt: str | None = None, notes: Any = None) -> Entity:
    return world.add(
        "order",
        amount=amount,
        amount_paid=0,
        amount_due=amount,
        currency=currency,
        receipt=receipt,
        offer_id=None,
        status="created",
        attempts=0,
        notes=notes or [],
        _payments=[],
    )


def tries_on(world: World, order: Entity) -> list[Entity]:
    return [world.get("payment", payment_id) for payment_id in order["_payments"]]


def require_payable(world: World, order: Entity) -> None:
    if order["status"] == "paid":
        raise Refusal("This order has already been paid.")
    if any(payment["status"] == "authorized" for payment in tries_on(world, order)):
        raise Refusal("A payment for this order is already authorised.")


def new_card(world: World) -> Entity:
    """Make up a card that is good for some years."""
    year = time.gmtime(world.time).tm_year + CARD_YEARS
    return {"network": "Visa", "last4": "1111", "type": "credit", "expiry_month": 12, "expiry_year": year}


def attempt(world: World, order: Entity, method: str, **fields: Any) -> Entity:
    """Start a payment on an order. `method` is upi, card, international_card, netbanking or emandate."""
    is_international = method == "international_card"
    method = "card" if is_international else method
    if order["currency"] != "INR" and method != "card":
        raise Refusal("Only cards can pay in this currency.")
    if method == "upi" and order["amount"] > 1_00_000_00:
        raise Refusal("Amount exceeds maximum amount allowed.")
    payment = world.add(
        "payment",
        **{
            "amount": order["amount"],
            "currency": order["currency"],
            "status": "created",
            "order_id": order["id"],
            "invoice_id": order.get("_invoice_id"),
            "international": is_international,
            "method": method,
            "amount_refunded": 0,
            "refund_status": None,
            "captured": False,
            "description": None,
            "card_id": world.new_id("card") if method == "card" else None,
            "bank": "HDFC" if method in ("netbanking", "emandate") else None,
            "wallet": None,
            "vpa": "buyer@sandbox" if method == "upi" else None,
            "email": "buyer@example.com",
            "contact": "+919000090000",
            "notes": order["notes"] if world.switches["notes_on_payments"] == "yes" else [],
            "fee": None,
            "tax": None,
            "acquirer_data": {},
        }
        | dict.fromkeys(("error_code", "error_description", "error_source", "error_step", "error_reason"))
        | fields,
    )
    if method == "card":
        card = {"id": payment["card_id"], "entity": "card", "international": is_international}
        card |= {"name": "", "issuer": "HDFC", "emi": False} | payment.get("card", new_card(world))
        hides_expiry = world.switches["card_expiry"] == "left_out"
        payment["card"] = {key: value for key, value in card.items() if not (hides_expiry and "expiry" in key)}
    if payment["currency"] != "INR":
        payment |= {"base_amount": int(payment["amount"] * PAISE_PER_CENT), "base_currency": "INR"}
    order["_payments"].append(payment["id"])
    order["attempts"] += 1
    order["status"] = "attempted" if order["status"] == "created" else order["status"]
    return payment


def fail(world: World, payment: Entity, reason: str) -> None:
    source, description = FAILURES[reason]
    payment.update(status="failed", error_code="BAD_REQUEST_ERROR", error_description=description)
    payment.update(error_source=source, error_step="payment_authorization", error_reason=reason)
    world.emit("payment.failed", payment=payment)


def mark_authorised(world: World, payment: Entity, announce: bool = True) -> None:
    payment.update({key: None for key in payment if key.startswith("error_")})
    payment.update(status="authorized", captured=world.switches["captured_flag"] == "true")
    if announce:
        world.emit("payment.authorized", payment=payment)


@timed
def authorise(world: World, payment_id: str) -> None:
    """Authorise a payment on a plain order, perhaps long after it seemed to fail."""
    payment = world.get("payment", payment_id)
    order = world.get("order", payment["order_id"])
    mark_authorised(world, payment)
    if order["status"] == "paid":
        return_uncaptured(world, payment_id)
    elif world.switches["auto_capture"] == "on" and not order.get("_is_manual"):
        mark_captured(world, payment)
    else:
        world.at(world.time + int(world.switches["capture_days"]) * DAY, return_uncaptured, payment_id)


@timed
def return_uncaptured(world: World, payment_id: str, announce: bool = True) -> None:
    payment = world.get("payment", payment_id)
    if payment["status"] == "authorized":
        refunds.add_refund(world, payment, payment["amount"], announce=announce)


def mark_captured(world: World, payment: Entity) -> None:
    order = world.get("order", payment["order_id"])
    charge = (payment.get("base_amount") or payment["amount"]) * 2 // 100
    tax = charge * 18 // 100
    payment.update(status="captured", captured=True, fee=charge + tax, tax=tax, _captured_at=world.time)
    order.update(status="paid", amount_paid=payment["amount"], amount_due=0)
    without_fee = {"fee": None, "tax": None} if world.switches["fee_in_webhook"] == "null" else {}
    world.emit("payment.captured", payment=payment | without_fee)
    world.emit("order.paid", payment=payment, order=order)
    for other in tries_on(world, order):
        return_uncaptured(world, other["id"])


def capture(world: World, payment: Entity, body: Any) -> Entity:
    body = refusals.check_fields(body, "amount currency")
    if payment["status"] != "authorized":
        raise Refusal("Only payments which have been authorized and not yet captured can be captured")
    if (body["amount"], body["currency"]) != (payment["amount"], payment["currency"]):
        raise invalid("Capture amount must be equal to the amount authorized", "amount")
    mark_captured(world, payment)
    return payment
