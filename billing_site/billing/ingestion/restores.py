"""Notices that the database is a restored backup, and begins a new series so that no number is issued twice.

Each process checks before it can issue a document. There are three signs of a restore:

- The high-water mark at Razorpay is beyond anything that this database has issued.
- Razorpay has an order or a subscription of this site's that the database lacks.
- The database is a copy, and lacks a payment or refund, which may have had a document since the mark was written.
  In a database that is not a copy, that is only downtime.
"""

import itertools
from datetime import datetime

from sqlalchemy import select, update

from billing_site.billing.ingestion import high_water, lost_money, orphans, restore_advice
from billing_site.billing.ingestion.high_water import Serials
from billing_site.billing.reviews import open_review, reopen
from billing_site.core import clock
from billing_site.core.alerts import report_alert
from billing_site.core.logs import log
from billing_site.core.text import new_id
from billing_site.gateway import CALL_FAILURES
from billing_site.gateway.client import CLOCK_SKEW
from billing_site.gateway.transport import deadline
from billing_site.invoicing import numbering
from billing_site.models import Order, PeriodicTask, Review, Subscription, session, transaction, whereabouts
from billing_site.models.database import release_connection
from billing_site.models.enums import ReviewKind
from billing_site.models.operations import read_fact, write_fact

FACT = "restore"
SECONDS_AT_A_START = 3
SECONDS_FOR_A_COPY = 15


def check_before_issuing() -> None:
    """Check for a restore, as a process must before its first document. An outage only delays it by seconds.

    If Razorpay cannot be asked, a copy begins a new series to be safe, and any other database goes on as it was.
    The worker finishes the check in both cases.
    """
    is_copy = whereabouts.is_copy()
    has_purchases = any(session.scalar(select(model.id).limit(1)) for model in (Order, Subscription))
    try:
        if is_copy or has_purchases:
            with deadline(SECONDS_FOR_A_COPY if is_copy else SECONDS_AT_A_START):
                _check()
        else:
            _put_off()
    except CALL_FAILURES as error:
        log.warning("the check for a restored backup will be retried", error=str(error))
        _put_off()
    release_connection()


def follow_up() -> list[str]:
    """Finish a check that was put off, raise the mark, and list a restore's losses. Return a line for each review."""
    if read_fact(high_water.FACT).get("unchecked") or whereabouts.is_copy():
        _check()
    if high_water.is_behind():
        prefixes = numbering.current_prefixes()
        mark = high_water.fetch()
        # The database may have been restored under a running site.
        if any(series.partition("/")[0] in prefixes for series in _beyond(mark.serials, _accounted_for())):
            with transaction():
                high_water.lock()
                # What was issued since the last mark may repeat a lost number.
                high_water.remember(unchecked={"counters": _accounted_for(), "since": clock.to_unix(_complete_until())})
                _begin_recovery(prefixes, mark.serials)
                high_water.remember(unchecked=None)
        high_water.publish(mark)
    return _review_losses() if _is_recovering() else []


def _accounted_for() -> Serials:
    return read_fact(high_water.FACT).get("accounted_for", {})


def _issued_safely() -> Serials:
    """Return the counters as they were before any document that was issued without a check."""
    unchecked = read_fact(high_water.FACT).get("unchecked")
    # In a copy, a check that was put off is the original's.
    return unchecked["counters"] if unchecked and not whereabouts.is_copy() else high_water.counters()


def _beyond(marked: Serials, known: Serials) -> Serials:
    return {series: serial for series, serial in marked.items() if serial > known.get(series, 0)}


def lost_serials(marked: Serials) -> Serials:
    """Return the part of the mark that this database never issued, and has not yet reported as lost."""
    return _beyond(marked, high_water.highest(_issued_safely(), _accounted_for()))


def _is_recovering() -> bool:
    """Whether a new series has begun, and what the backup lacks is still to be listed."""
    return read_fact(FACT).get("is_listed") is False


def _complete_until() -> datetime:
    """Return a moment up to which the database is known to lack nothing."""
    if unchecked := read_fact(high_water.FACT).get("unchecked"):
        return clock.from_unix(unchecked["since"])
    reconciled_until = session.scalar(select(PeriodicTask.done_until).where(PeriodicTask.id == "reconcile"))
    return (reconciled_until or whereabouts.at_home_since()) - CLOCK_SKEW


def _money_complete_until() -> datetime:
    return min(filter(None, (_complete_until(), lost_money.oldest_pending_refund())))


def _check() -> None:
    """Look for the three signs, and begin a recovery if there is one."""
    prefixes = numbering.current_prefixes()
    is_copy = whereabouts.is_copy()
    mark = high_water.fetch()
    is_recovering = _is_recovering() and not is_copy
    is_restored = not is_recovering and (bool(lost_serials(mark.serials)) or _lacks_something(is_copy))
    with transaction():
        high_water.lock()
        # Another process may have dealt with this copy meanwhile.
        if is_restored and whereabouts.is_copy() == is_copy:
            _begin_recovery(prefixes, mark.serials)
        elif _is_recovering():
            _record_losses(mark.serials)
        whereabouts.record_home()
        high_water.remember(unchecked=None, accounted_for=high_water.highest(_accounted_for(), mark.serials))
    if is_restored:
        # At once, so that restoring the same backup again cannot choose the same series.
        high_water.publish(mark)


def _lacks_something(is_copy: bool) -> bool:
    if any(map(orphans.is_news, orphans.find_orphans(_complete_until()))):
        return True
    return is_copy and any(lost_money.find_lost_money(_money_complete_until(), clock.now() + CLOCK_SKEW))


def _put_off() -> None:
    """Leave the check to the worker, keeping what it will need to know of the database as it is now."""
    with transaction():
        high_water.lock()
        unchecked = {"counters": _issued_safely(), "since": clock.to_unix(_complete_until())}
        if whereabouts.is_copy():
            _begin_recovery(numbering.current_prefixes(), None)
            whereabouts.record_home()
        high_water.remember(unchecked=unchecked)


def _begin_recovery(prefixes: list[str], marked: Serials | None) -> None:
    """Leave the series with these prefixes for an unused one, and open the review. `marked` is None in an outage."""
    if numbering.current_prefixes() != prefixes:
        return
    ours = high_water.counters()
    used = {series.partition("/")[0] for series in itertools.chain(ours, marked or {}, _accounted_for())}
    was_raised_by_hand = marked is not None and bool(ours) and used.isdisjoint(prefixes)
    if not was_raised_by_hand:
        numbering.begin_new_series(used, is_all_that_were_used=marked is not None)
    restore = {
        "id": new_id("restore"),
        "at": clock.to_unix(clock.now()),
        "since": clock.to_unix(_money_complete_until()),
        "prefixes": numbering.current_prefixes(),
        "lost": [],
        "repeated": [],
        "is_compared": False,
        "is_listed": False,
    }
    write_fact(FACT, restore)
    begun = {numbering.series_for(prefix, clock.now()): 0 for prefix in numbering.current_prefixes()}
    high_water.remember(accounted_for=high_water.highest(_accounted_for(), begun))
    if marked is not None:
        _record_losses(marked)
    open_review(ReviewKind.RESTORED, str(restore["id"]), restore_advice.advice(read_fact(FACT)))
    report_alert("the database is a restored backup")


def _record_losses(marked: Serials) -> None:
    """Add the numbers that the mark shows as lost to the recovery and its review."""
    restore = dict(read_fact(FACT))
    known = high_water.highest(_issued_safely(), _accounted_for())
    ours = high_water.counters()
    is_news = not restore["is_compared"]
    for series, last in sorted(_beyond(marked, known).items()):
        first = known.get(series, 0) + 1
        restore["lost"] = [*restore["lost"], restore_advice.run_of_numbers(series, first, last)]
        if (last_repeated := min(last, ours.get(series, 0))) >= first:
            restore["repeated"] = [*restore["repeated"], restore_advice.run_of_numbers(series, first, last_repeated)]
    restore["is_compared"] = True
    write_fact(FACT, restore)
    high_water.remember(accounted_for=high_water.highest(_accounted_for(), marked))
    its_review = Review.key == f"{ReviewKind.RESTORED}:{restore['id']}"
    session.execute(update(Review).where(its_review).values(detail=restore_advice.advice(restore)))
    if is_news:
        reopen(ReviewKind.RESTORED, restore["id"])


def _review_losses() -> list[str]:
    """Open a review for each purchase, payment and refund that the backup lacks."""
    restore = read_fact(FACT)
    since = clock.from_unix(restore["since"])
    changes = orphans.review_orphans(since)
    for lost in lost_money.find_lost_money(since, clock.from_unix(restore["at"]), restore["prefixes"]):
        changes += lost_money.review_lost_money(lost)
    with transaction():
        high_water.lock()
        if (latest := read_fact(FACT))["id"] == restore["id"]:
            write_fact(FACT, latest | {"is_listed": True})
    return changes


def repeated_numbers() -> list[str]:
    """Return the runs of numbers that were issued twice, for as long as the restore's review is open."""
    restore = read_fact(FACT)
    is_open = Review.key == f"{ReviewKind.RESTORED}:{restore.get('id')}", Review.resolved_at.is_(None)
    return restore["repeated"] if restore and session.scalar(select(Review.id).where(*is_open)) else []
