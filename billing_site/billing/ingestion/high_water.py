"""Keeps the high-water mark: the last number of each series, written in Razorpay's record, where no restore can reach.

It is in the notes of an order that is never paid, since those are notes that Razorpay lets us change.
"""

import hashlib
import re
import textwrap
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import select

from billing_site.core import clock
from billing_site.gateway import Refused, razorpay
from billing_site.gateway.values import site_note
from billing_site.models import DocumentCounter, session, transaction
from billing_site.models.operations import Fact, read_fact, write_fact
from billing_site.models.whereabouts import HOME

FACT = "high_water"
# Razorpay keeps 15 notes of 256 characters, and takes no order for less than a rupee.
MOST_NOTES = 14
NOTE_LENGTH = 250
SMALLEST_AMOUNT = 100

# The last serial of each series.
Serials = dict[str, int]


class Mark(NamedTuple):
    """The mark as Razorpay has it, and the order that holds it, if there is one yet."""

    order_id: str | None
    serials: Serials


def highest(*each: Serials) -> Serials:
    """Return the highest serial that any of these gives for each series."""
    return {series: max(other.get(series, 0) for other in each) for serials in each for series in serials}


def counters() -> Serials:
    """Return the last serial of each series in this database."""
    used = select(DocumentCounter.series, DocumentCounter.last_serial).where(DocumentCounter.last_serial > 0)
    return {row.series: row.last_serial for row in session.execute(used)}


def lock() -> None:
    """Keep other processes from changing the facts about the mark and restores until this transaction ends."""
    session.execute(select(Fact.name).where(Fact.name == HOME).with_for_update())


def remember(**changes: Any) -> None:
    """Change part of the stored fact, under `lock`.

    `accounted_for` is every serial that we have sent to Razorpay or reported as lost, and `confirmed` is what Razorpay
    last accepted. `unchecked` is set from a start at which Razorpay was not asked until it has been. `failure` says
    since when, and why, the mark could not be raised.
    """
    write_fact(FACT, read_fact(FACT) | changes)


def _receipt() -> str:
    return "numbers-" + hashlib.sha256(site_note().encode()).hexdigest()[:24]


def fetch() -> Mark:
    """Read the mark from Razorpay."""
    # Two processes may each have made an order, and a change of SITE_URL changes the receipt.
    orders = {order.id: order for order in razorpay().orders_by_receipt(_receipt())}
    known_id = read_fact(FACT).get("order_id")
    if known_id and known_id not in orders:
        with suppress(Refused):
            orders[known_id] = razorpay().order(known_id)
    written = [re.findall(r"(\S+)=([0-9]{1,12})\b", " ".join(order.notes.values())) for order in orders.values()]
    serials = highest(*({series: int(serial) for series, serial in pairs} for pairs in written))
    return Mark(next(iter(orders), None), serials)


def is_behind() -> bool:
    """Whether the database knows of numbers that Razorpay has not been told."""
    fact = read_fact(FACT)
    return highest(counters(), fact.get("accounted_for", {})) != fact.get("confirmed", {})


def publish(mark: Mark) -> None:
    """Raise the mark to the database's counters. The caller has already compared the two."""
    # Committed first, so that a mark beyond `accounted_for` can only be from a state that this database never had.
    with transaction():
        lock()
        serials = highest(counters(), read_fact(FACT).get("accounted_for", {}), mark.serials)
        remember(accounted_for=serials)
    if mark.order_id:
        order = razorpay().replace_order_notes(mark.order_id, _notes(serials))
    else:
        order = razorpay().create_order(_receipt(), SMALLEST_AMOUNT, "INR", _notes(serials), maybe_sent=False)
    with transaction():
        lock()
        remember(confirmed=serials, order_id=order.id, failure=None)


def record_failure(reason: str) -> None:
    """Keep the reason why the mark could not be raised, for `check` to show."""
    with transaction():
        lock()
        earlier = read_fact(FACT).get("failure") or {"since": clock.to_unix(clock.now())}
        remember(failure=earlier | {"reason": reason})


def failure() -> tuple[datetime, str] | None:
    """Return since when, and why, Razorpay has not taken the latest numbers, or None if nothing is wrong."""
    failed = read_fact(FACT).get("failure")
    return (clock.from_unix(failed["since"]), failed["reason"]) if failed and is_behind() else None


def _notes(serials: Serials) -> dict[str, str]:
    latest_year_first = sorted(serials, key=lambda series: series.partition("/")[2], reverse=True)
    written = " ".join(f"{series}={serials[series]}" for series in latest_year_first)
    lines = textwrap.wrap(written, NOTE_LENGTH, break_on_hyphens=False)[:MOST_NOTES]
    purpose = f"Not a sale. The last invoice and credit note numbers issued by {site_note()}"
    return {"purpose": purpose[:NOTE_LENGTH]} | {f"numbers_{index}": line for index, line in enumerate(lines, 1)}
