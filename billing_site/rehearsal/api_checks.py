"""Checks the assumptions that need no buyer."""

import secrets
from contextlib import suppress
from datetime import datetime

from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.gateway import KeysRejected, Refused
from billing_site.gateway.client import CLOCK_SKEW
from billing_site.gateway.probe import Probe
from billing_site.gateway.values import REFERENCE_NOTE
from billing_site.rehearsal.prompter import soon
from billing_site.rehearsal.rehearsal import CYCLES_IN_A_YEAR, NOTES, PRICE, Check, Rehearsal

# A day in 2001, on which no account has anything.
EMPTY_WINDOW = {"from": 1_000_000_000, "to": 1_000_086_400}
YEARS_TO_TRY = {100, 10, 5, 1}


def _keys(rehearsal: Rehearsal) -> None:
    rehearsal.probe.get("payments", {"count": 1})
    rehearsal.held("keys")


def _refusals(rehearsal: Rehearsal) -> None:
    stranger = Probe(settings().model_copy(update={"razorpay_key_secret": "not-the-key-secret"}))
    refusal = stranger.refusal_of("payments")
    is_told_apart = refusal and isinstance(refusal.error, KeysRejected)
    status = str(refusal.status) if refusal else None
    rehearsal.judge("bad_keys_status", is_told_apart, f"A wrong secret got HTTP {status or 200}.", status)

    refusals = [
        rehearsal.probe.refusal_of("orders", {"amount": 1, "currency": "INR", "notes": NOTES}),
        rehearsal.probe.refusal_of("orders/order_00000000000000"),
    ]
    errors = [each.body.get("error") if each and isinstance(each.error, Refused) else None for each in refusals]
    are_described = all(isinstance(error, dict) and error.get("description") for error in errors)
    rehearsal.judge("error_bodies", are_described, "An order of one paisa or an unknown id got another answer.")


def _orders(rehearsal: Rehearsal) -> None:
    probe = rehearsal.probe
    receipt = f"rehearsal_{secrets.token_hex(8)}"
    order = probe.create_order(receipt, PRICE, "INR", NOTES, maybe_sent=False)
    fetched = probe.get(f"orders/{order.id}")
    kept = (fetched.get("amount"), fetched.get("receipt"), fetched.get("notes"))
    rehearsal.judge("orders", kept == (PRICE, receipt, NOTES), "The order came back changed.")

    is_found = soon(lambda: probe.find_order(receipt))
    matches_a_part = probe.items("orders", {"receipt": receipt[:-1]})
    reading = "substrings" if matches_a_part else "exactly"
    rehearsal.judge("receipt_filter", is_found, "The search did not find it.", reading)

    reading = _repeat_receipt(rehearsal, receipt, order.id)
    is_still_listed = any(each["id"] == order.id for each in probe.items("orders", {"receipt": receipt}))
    rehearsal.judge("repeated_receipt", is_still_listed, "The first order was not listed.", reading)


def _order_notes(rehearsal: Rehearsal) -> None:
    order_id = rehearsal.new_order()["id"]
    notes = NOTES | {"numbers_1": "TST/26-27=1"}
    with suppress(Refused):
        rehearsal.probe.replace_order_notes(order_id, notes)
    rehearsal.judge("order_notes", rehearsal.probe.order(order_id).notes == notes, "The new notes were not kept.")


def _repeat_receipt(rehearsal: Rehearsal, receipt: str, first_id: str) -> str:
    """Send an order's receipt again, and return the reading that Razorpay follows."""
    try:
        if rehearsal.new_order(receipt=receipt, unique_receipt=True)["id"] == first_id:
            return "returns_first_if_asked"
    except Refused:
        pass  # Not every account knows that field.
    try:
        again = rehearsal.new_order(receipt=receipt)
    except Refused:
        return "is_refused"
    return "returns_first" if again["id"] == first_id else "makes_second_order"


def _lists(rehearsal: Rehearsal) -> None:
    probe = rehearsal.probe
    made = [rehearsal.new_order() for _ in range(3)]
    made_ids = [order["id"] for order in made]
    window = {"from": made[0]["created_at"], "to": made[-1]["created_at"]}

    def listed(**page: int) -> list[str]:
        return [order["id"] for order in probe.items("orders", window | page)]

    are_all_listed = soon(lambda: set(made_ids) <= set(listed(count=100)))
    whole = listed(count=100)
    is_paged = listed(count=2) + listed(count=1, skip=2) == whole[:3]
    obeys_dates = are_all_listed and not probe.items("orders", EMPTY_WINDOW)
    rehearsal.judge("paging", is_paged and obeys_dates, "The pages of a list of orders did not add up to it.")

    ours = [order_id for order_id in whole if order_id in made_ids]
    readings = {tuple(made_ids): "oldest_first", tuple(reversed(made_ids)): "newest_first"}
    rehearsal.held("list_order", readings.get(tuple(ours), "unsorted"))


def _disputes(rehearsal: Rehearsal) -> None:
    probe = rehearsal.probe
    try:
        has_disputes = bool(probe.items("disputes"))
    except Refused:
        rehearsal.held("dispute_list_dates", "has_no_list")
        return
    try:
        outside_the_dates = probe.items("disputes", EMPTY_WINDOW)
    except Refused:
        rehearsal.held("dispute_list_dates", "refuses")
        return
    if has_disputes:
        rehearsal.held("dispute_list_dates", "ignores_them" if outside_the_dates else "filters")
    else:
        # With no dispute on the account, filtering and ignoring look alike.
        rehearsal.held("dispute_list_dates", "accepts_them")


def _dollar_orders(rehearsal: Rehearsal) -> None:
    rehearsal.new_order(currency="USD")
    rehearsal.held("dollar_orders")


def _subscriptions(rehearsal: Rehearsal) -> None:
    rehearsal.probe.get("plans", {"count": 1})
    rehearsal.held("subscriptions", "enabled")


def _plans(rehearsal: Rehearsal) -> None:
    plans = {period: rehearsal.probe.plan(rehearsal.plan_id(period)) for period in CYCLES_IN_A_YEAR}
    are_kept = all((plan.period, plan.interval, plan.amount) == (period, 1, PRICE) for period, plan in plans.items())
    rehearsal.judge("plans", are_kept, "A plan came back changed.")


def _length(rehearsal: Rehearsal) -> None:
    wanted = settings().subscription_years
    for years in sorted(YEARS_TO_TRY | {wanted}, reverse=True):
        try:
            for period, cycles in CYCLES_IN_A_YEAR.items():
                rehearsal.new_subscription(period, total_count=years * cycles)
        except Refused:
            if years == min(YEARS_TO_TRY):
                raise
            continue
        if years >= wanted:
            rehearsal.held("longest_years", str(years))
        else:
            rehearsal.differed("longest_years", f"Set SUBSCRIPTION_YEARS={years}.", str(years))
        return


def _unpaid_subscription(rehearsal: Rehearsal) -> None:
    probe = rehearsal.probe
    reference = f"rehearsal_{secrets.token_hex(8)}"
    since = clock.now() - CLOCK_SKEW
    made = rehearsal.new_subscription(total_count=12, notes=NOTES | {REFERENCE_NOTE: reference})
    is_found = soon(lambda: probe.find_subscription(reference, made["plan_id"], since))
    rehearsal.judge("subscription_search", is_found, "The search did not find it.")

    probe.cancel_subscription(made["id"])
    status = probe.subscription(made["id"]).status
    rehearsal.judge("cancelling", status == "cancelled", f"It was {status} afterwards.")


def _month_end(rehearsal: Rehearsal) -> None:
    """Read the day on which the third cycle would start, after a first on 31 January and a short February."""
    start = datetime(clock.now().astimezone(clock.IST).year + 1, 1, 31, 12, tzinfo=clock.IST)
    last_start = rehearsal.new_subscription(total_count=3, start_at=clock.to_unix(start)).get("end_at")
    if not last_start:
        rehearsal.not_tried("month_end", "Razorpay gave no dates for an unpaid subscription.")
        return
    day = clock.from_unix(last_start).astimezone(clock.IST).day
    rehearsal.held("month_end", "keeps_its_day" if day == start.day else "drifts")


CHECKS = (
    Check(_keys, ("keys",)),
    Check(_refusals, ("bad_keys_status", "error_bodies"), ("keys",)),
    Check(_orders, ("orders", "receipt_filter", "repeated_receipt"), ("keys",)),
    Check(_order_notes, ("order_notes",), ("keys", "orders")),
    Check(_lists, ("paging", "list_order"), ("keys", "orders")),
    Check(_disputes, ("dispute_list_dates",), ("keys",)),
    Check(_dollar_orders, ("dollar_orders",), ("keys", "orders"), is_for_dollars=True),
    Check(_subscriptions, ("subscriptions",), ("keys",), is_for_plans=True),
    Check(_plans, ("plans",), ("keys", "subscriptions")),
    Check(_length, ("longest_years",), ("keys", "subscriptions", "plans")),
    Check(_unpaid_subscription, ("subscription_search", "cancelling"), ("keys", "subscriptions", "plans")),
    Check(_month_end, ("month_end",), ("keys", "subscriptions", "plans")),
)
