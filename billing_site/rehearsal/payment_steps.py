"""Checks the assumptions about orders, payments and refunds, with the founder as the buyer."""

import secrets
from collections.abc import Callable
from contextlib import suppress

from billing_site.gateway import Refused, signatures, values
from billing_site.gateway.probe import Raw
from billing_site.models.enums import PaymentStatus, RefundStatus
from billing_site.rehearsal.prompter import soon
from billing_site.rehearsal.rehearsal import NOTES, PRICE, Check, Rehearsal, yes_or_no
from billing_site.rehearsal.webhooks import Inbox

MANUAL_CAPTURE = {
    "capture": "manual",
    "capture_options": {"automatic_expiry_period": 12, "manual_expiry_period": 7200, "refund_speed": "normal"},
}
TOOK_MONEY = (PaymentStatus.AUTHORIZED, PaymentStatus.CAPTURED)
NO_ANSWER = "Checkout's answer did not reach the page. Keep the tab open after paying."


class NoResult(Exception):
    """Checkout reported a success that Razorpay's API does not show."""


def judge_signature(
    rehearsal: Rehearsal, name: str, is_signed: Callable[[str, str, str], bool], paid_id: str, answer: dict[str, str]
) -> None:
    """Judge the signature in Checkout's answer for an order or subscription, as the site would."""
    if not answer:
        rehearsal.not_tried(name, NO_ANSWER)
        return
    is_right = is_signed(paid_id, answer.get("razorpay_payment_id", ""), answer.get("razorpay_signature", ""))
    rehearsal.judge(name, is_right, "The signature did not match.")


def _pay(rehearsal: Rehearsal, order: Raw, instruction: str) -> tuple[values.Payment, dict[str, str]]:
    """Have the founder pay an order, and return the payment and Checkout's answer."""

    def paid() -> values.Payment | None:
        return next(
            (each for each in rehearsal.probe.payments_of_order(order["id"]) if each.status in TOOK_MONEY), None
        )

    checkout = {"order_id": order["id"], "amount": order["amount"], "currency": order["currency"]}
    answer = rehearsal.prompter.ask_to_pay(instruction, checkout, paid)
    payment = soon(paid)
    if payment is None:
        raise NoResult
    return payment, answer


def _purchase(rehearsal: Rehearsal) -> None:
    probe = rehearsal.probe
    inbox = Inbox(rehearsal)
    order = rehearsal.new_order()
    payment, answer = _pay(rehearsal, order, "Pay ₹10 by UPI or netbanking. Make the first try fail, then pay.")
    judge_signature(rehearsal, "order_signature", signatures.is_signed_order_payment, order["id"], answer)
    if any(each.status == PaymentStatus.FAILED for each in probe.payments_of_order(order["id"])):
        rehearsal.held("retry_on_order")
    else:
        rehearsal.not_tried("retry_on_order", "No try failed.")

    if soon(lambda: probe.payment(payment.id).status == PaymentStatus.CAPTURED):
        rehearsal.held("auto_capture", "on")
    else:
        status = probe.capture(payment).status
        rehearsal.judge("auto_capture", status == PaymentStatus.CAPTURED, f"The payment stayed {status}.", "off")
    rehearsal.held("notes_on_payments", yes_or_no(probe.get(f"payments/{payment.id}").get("notes") == NOTES))

    inbox.judge_delivery(payment.id)
    inbox.expect("payment_events", payment.id, {"payment.authorized", "payment.captured", "order.paid"})
    if inbox.can_judge("fee_in_webhook") and (captured := inbox.entity_in("payment.captured", "payment", payment.id)):
        rehearsal.held("fee_in_webhook", "null" if captured.get("fee") is None else "set")
    _refund(rehearsal, inbox, payment)


def _refund(rehearsal: Rehearsal, inbox: Inbox, payment: values.Payment) -> None:
    probe = rehearsal.probe
    key = f"rehearsal_{secrets.token_hex(8)}"
    # Small enough that a second one would fit, were the key ignored.
    amount = PRICE // 5
    try:
        refund = probe.refund(payment.id, amount, key, maybe_sent=False)
    except Refused as error:
        cure = "A refund comes out of the Razorpay balance: add funds, or take more test payments."
        rehearsal.differed("new_refund_status", f"{str(error).rstrip('.')}. {cure}")
        return
    rehearsal.judge("new_refund_status", refund.status != RefundStatus.FAILED, "It failed.", refund.status.value)

    # A refused repeat refunds nothing either.
    with suppress(Refused):
        probe.refund(payment.id, amount, key, maybe_sent=False)
    receipts = soon(lambda: [each.receipt for each in probe.refunds_of_payment(payment.id)])
    rehearsal.judge("refund_once", receipts == [key], "The payment did not list one refund with that receipt.")
    inbox.expect("refund_events", refund.id, {"refund.created"})


def _capture(rehearsal: Rehearsal) -> None:
    order = rehearsal.new_order(payment=MANUAL_CAPTURE)
    payment, _ = _pay(rehearsal, order, "Pay ₹10 by card.")
    if payment.status == PaymentStatus.CAPTURED:
        for name in ("captured_flag", "capture"):
            rehearsal.not_tried(name, "Razorpay captured the payment by itself.")
        return
    rehearsal.held("captured_flag", "true" if payment.captured else "false")
    status = rehearsal.probe.capture(payment).status
    rehearsal.judge("capture", status == PaymentStatus.CAPTURED, f"The payment stayed {status}.")


def _dollars(rehearsal: Rehearsal) -> None:
    payment, _ = _pay(rehearsal, rehearsal.new_order(currency="USD"), "Pay $10 with an international test card.")
    rehearsal.probe.capture(payment)
    has_value = soon(lambda: rehearsal.probe.payment(payment.id).base_amount)
    rehearsal.judge("rupee_value", has_value, "The payment had no base_amount.")


STEPS = (
    Check(
        _purchase,
        (
            "order_signature", "retry_on_order", "auto_capture", "notes_on_payments", "webhook", "payment_events",
            "fee_in_webhook", "new_refund_status", "refund_once", "refund_events",
        ),
        ("keys", "orders"),
    ),
    Check(_capture, ("captured_flag", "capture"), ("keys", "orders")),
    Check(_dollars, ("rupee_value",), ("keys", "dollar_orders"), is_for_dollars=True),
)  # fmt: skip
