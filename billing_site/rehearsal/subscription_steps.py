"""Checks the assumptions about subscriptions, with the founder as the buyer."""

from datetime import timedelta

from billing_site.core import clock
from billing_site.gateway import signatures, values
from billing_site.gateway.probe import Raw
from billing_site.models.enums import PaymentStatus
from billing_site.rehearsal.payment_steps import NO_ANSWER, NoResult, judge_signature
from billing_site.rehearsal.prompter import soon
from billing_site.rehearsal.rehearsal import PRICE, Check, Rehearsal, yes_or_no
from billing_site.rehearsal.webhooks import Inbox

STARTS_IN = timedelta(days=7)
PERIOD_IS_WRITTEN_WITHIN = timedelta(minutes=3)
EMANDATE_IS_OPEN_FOR = timedelta(minutes=10)
# Razorpay is reported to expire a subscription up to six minutes late.
EXPIRY_SHOWS_WITHIN = timedelta(minutes=7)
FLASH_CHECKOUT = "If Checkout shows only a general error, turn on Flash Checkout in the Dashboard."
NEEDS = ("keys", "subscriptions", "plans", "longest_years")


def _status(rehearsal: Rehearsal, subscription_id: str) -> str:
    return rehearsal.probe.subscription(subscription_id).status.value


def _paid_invoices(rehearsal: Rehearsal, subscription_id: str) -> list[values.Invoice]:
    return [each for each in rehearsal.probe.invoices_of_subscription(subscription_id) if each.status == "paid"]


def _authorise(rehearsal: Rehearsal, subscription_id: str, instruction: str) -> dict[str, str]:
    """Have the founder authorise a subscription, and return Checkout's answer."""

    def is_authorised() -> bool:
        return _status(rehearsal, subscription_id) in ("authenticated", "active")

    answer = rehearsal.prompter.ask_to_pay(instruction, {"subscription_id": subscription_id}, is_authorised)
    if not soon(is_authorised):
        raise NoResult
    return answer


def _first_invoice(rehearsal: Rehearsal, subscription_id: str) -> values.Invoice:
    invoices = soon(lambda: _paid_invoices(rehearsal, subscription_id))
    if not invoices:
        raise NoResult
    return invoices[0]


def _charge_now(subscription_id: str, result: str) -> str:
    return f'In Razorpay\'s Dashboard, open the subscription {subscription_id}, press "Charge this now" and {result}.'


def _subscription(rehearsal: Rehearsal) -> None:
    probe = rehearsal.probe
    inbox = Inbox(rehearsal)
    made_id = rehearsal.new_subscription()["id"]
    answer = _authorise(rehearsal, made_id, f"Subscribe for ₹10 a month by card. {FLASH_CHECKOUT}")
    judge_signature(rehearsal, "subscription_signature", signatures.is_signed_subscription_payment, made_id, answer)

    invoice = _first_invoice(rehearsal, made_id)
    is_linked = invoice.payment_id and probe.payment(invoice.payment_id).invoice_id == invoice.id
    leads_back = is_linked and probe.invoice(invoice.id).subscription_id == made_id
    rehearsal.judge("first_charge", leads_back, "The payment, invoice and subscription did not name each other.")
    has_period = soon(lambda: probe.invoice(invoice.id).has_period, PERIOD_IS_WRITTEN_WITHIN)
    reading = "at_once" if invoice.has_period else "after_it_is_paid"
    rehearsal.judge("billing_period", has_period, "It had none after three minutes.", reading)
    rehearsal.held("subscription_method", yes_or_no(probe.subscription(made_id).payment_method))

    _pause_and_resume(rehearsal, made_id)
    events = {f"subscription.{name}" for name in ("activated", "charged", "paused", "resumed")}
    inbox.expect("subscription_events", made_id, events)
    if inbox.can_judge("invoice_event_subscription"):
        if paid := inbox.entity_in("invoice.paid", "invoice", invoice.id):
            rehearsal.held("invoice_event_subscription", yes_or_no(paid.get("subscription_id")))
        else:
            rehearsal.differed("invoice_event_subscription", "Tick invoice.paid on the webhook in the Dashboard.")

    renewals = rehearsal.prompter.ask(
        _charge_now(made_id, "choose success"),
        lambda: [each for each in _paid_invoices(rehearsal, made_id) if each.id != invoice.id],
    )
    rehearsal.judge("renewal", renewals[0].payment_id not in (None, invoice.payment_id), "It had no new payment.")
    probe.cancel_subscription(made_id)
    status = _status(rehearsal, made_id)
    rehearsal.judge("cancelling_paid", status == "cancelled", f"It was {status} afterwards.")


def _pause_and_resume(rehearsal: Rehearsal, subscription_id: str) -> None:
    # Pausing cancels a subscription that is not yet active.
    if not soon(lambda: _status(rehearsal, subscription_id) == "active"):
        raise NoResult
    rehearsal.probe.pause_subscription(subscription_id)
    paused = rehearsal.probe.get(f"subscriptions/{subscription_id}")
    rehearsal.probe.resume_subscription(subscription_id)
    statuses = (paused.get("status"), _status(rehearsal, subscription_id))
    reading = "set" if paused.get("current_end") else "null"
    otherwise = f"It was {statuses[0]}, and then {statuses[1]}."
    rehearsal.judge("paused_period_fields", statuses == ("paused", "active"), otherwise, reading)


def _upfront(rehearsal: Rehearsal) -> None:
    addon = {"item": {"name": "Rehearsal, upfront", "amount": PRICE // 2, "currency": "INR"}}
    start_at = clock.to_unix(clock.now() + STARTS_IN)
    made_id = rehearsal.new_subscription("yearly", start_at=start_at, addons=[addon])["id"]
    instruction = "Subscribe by UPI, paying ₹5 upfront. If UPI is refused for its length, lower SUBSCRIPTION_YEARS."
    _authorise(rehearsal, made_id, instruction)

    invoice = _first_invoice(rehearsal, made_id)
    has_period = soon(lambda: rehearsal.probe.invoice(invoice.id).has_period, _wait_for_period(rehearsal))
    kinds = [line.type for line in invoice.line_items]
    reading = "until_start" if has_period else "null"
    rehearsal.judge("upfront_invoice_period", kinds == ["addon"], f"Its lines were {kinds}.", reading)
    if invoice.payment_id and rehearsal.probe.payment(invoice.payment_id).method == "upi":
        rehearsal.held("upi_mandate")
    else:
        rehearsal.not_tried("upi_mandate", "Another method was used.")


def _wait_for_period(rehearsal: Rehearsal) -> timedelta:
    """Return how long an invoice's period is worth waiting for: not at all on an account that writes it at once."""
    finding = rehearsal.progress.findings.get("billing_period")
    return timedelta() if finding and finding.reading == "at_once" else PERIOD_IS_WRITTEN_WITHIN


def _trial(rehearsal: Rehearsal) -> None:
    inbox = Inbox(rehearsal)
    made_id = rehearsal.new_subscription(start_at=clock.to_unix(clock.now() + STARTS_IN))["id"]
    answer = _authorise(
        rehearsal, made_id, "Start a trial by card. Razorpay takes a small token amount, and returns it."
    )
    token_id = answer.get("razorpay_payment_id")
    if token_id:
        token = rehearsal.probe.payment(token_id)
        is_no_sale = token.status != PaymentStatus.CAPTURED and not _paid_invoices(rehearsal, made_id)
        rehearsal.judge("trial_token", is_no_sale, "It was captured, or paid an invoice.")
    else:
        rehearsal.not_tried("trial_token", NO_ANSWER)
    if inbox.can_judge("authenticated_event", "token_payment_events"):
        is_sent = inbox.entity_in("subscription.authenticated", "subscription", made_id)
        rehearsal.held("authenticated_event", yes_or_no(is_sent))
        if token_id:
            is_sent = inbox.entity_in("payment.authorized", "payment", token_id)
            rehearsal.held("token_payment_events", yes_or_no(is_sent))
    _halt(rehearsal, made_id)
    _change_card(rehearsal, made_id)


def _halt(rehearsal: Rehearsal, subscription_id: str) -> None:
    def failing_status() -> str | None:
        status = _status(rehearsal, subscription_id)
        return None if status in ("authenticated", "active") else status

    status = rehearsal.prompter.ask(_charge_now(subscription_id, "choose failure"), failing_status)
    rehearsal.judge("first_failure_after_trial", status in ("pending", "halted"), f"It became {status}.", status)
    if status == "pending":
        rehearsal.prompter.ask(
            _charge_now(subscription_id, "choose failure, again and again until it is halted"),
            lambda: _status(rehearsal, subscription_id) == "halted",
        )


def _change_card(rehearsal: Rehearsal, subscription_id: str) -> None:
    def is_active() -> bool:
        return _status(rehearsal, subscription_id) == "active"

    paid_before = len(_paid_invoices(rehearsal, subscription_id))
    checkout = {"subscription_id": subscription_id, "subscription_card_change": True}
    answer = rehearsal.prompter.ask_to_pay("Give the halted subscription a new card.", checkout, is_active)
    if answer:
        rehearsal.held("card_change_fields", "subscription" if "razorpay_subscription_id" in answer else "order")
    else:
        rehearsal.not_tried("card_change_fields", NO_ANSWER)
    is_revived = soon(is_active)
    is_charged = soon(lambda: len(_paid_invoices(rehearsal, subscription_id)) > paid_before)
    reading = "charges" if is_charged else "only_reactivates"
    rehearsal.judge("halted_card_change", is_revived, "It did not become active.", reading)


def _emandate(rehearsal: Rehearsal) -> None:
    prompter = rehearsal.prompter
    abandoned = rehearsal.new_subscription()

    def failed_tries() -> list[Raw]:
        payments = rehearsal.probe.items("payments", {"from": abandoned["created_at"], "count": 100})
        return [each for each in payments if (each.get("method"), each.get("status")) == ("emandate", "failed")]

    instruction = "Start to subscribe by eMandate, and choose failure at the bank. Skip this if you offer no eMandate."
    prompter.ask(instruction, failed_tries, {"subscription_id": abandoned["id"]})
    rehearsal.held("abandoned_emandate", yes_or_no(rehearsal.probe.subscription(abandoned["id"]).payment_method))

    expires_at = clock.now() + EMANDATE_IS_OPEN_FOR
    made_id = rehearsal.new_subscription(expire_by=clock.to_unix(expires_at))["id"]
    answer = prompter.ask_to_pay(
        "Subscribe by eMandate within ten minutes, and this time choose success.",
        {"subscription_id": made_id},
        lambda: _status(rehearsal, made_id) != "created",
    )
    known_at = expires_at + EXPIRY_SHOWS_WITHIN
    prompter.ask(
        f"Wait until {clock.format_time(known_at)}, to see whether the eMandate expires. There is nothing to press.",
        lambda: clock.now() >= known_at or _status(rehearsal, made_id) != "created",
    )
    status = _status(rehearsal, made_id)
    if status == "created":
        rehearsal.held("registered_emandate", "outlives_expire_by")
    elif status == "expired" and answer:
        rehearsal.differed("registered_emandate", "Turn eMandate off in the Dashboard.", "expires")
    else:
        rehearsal.not_tried("registered_emandate", f"The subscription was {status} without waiting for a debit.")


STEPS = (
    Check(
        _subscription,
        (
            "subscription_signature", "first_charge", "billing_period", "subscription_method", "paused_period_fields",
            "subscription_events", "invoice_event_subscription", "renewal", "cancelling_paid",
        ),
        NEEDS,
    ),
    Check(_upfront, ("upfront_invoice_period", "upi_mandate"), NEEDS),
    Check(
        _trial,
        (
            "trial_token", "authenticated_event", "token_payment_events", "first_failure_after_trial",
            "card_change_fields", "halted_card_change",
        ),
        NEEDS,
    ),
    Check(_emandate, ("abandoned_emandate", "registered_emandate"), NEEDS),
)  # fmt: skip
