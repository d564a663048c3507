"""Fetches Razorpay's payouts and their items, for the accountant's files. They change nothing that a buyer has."""

import itertools
from datetime import date, datetime, timedelta

from sqlalchemy import exists, func, or_, select

from billing_site.core import clock
from billing_site.core.alerts import report_error
from billing_site.gateway import Refused, razorpay, values
from billing_site.gateway.client import CLOCK_SKEW
from billing_site.models import Payment, Payout, PayoutItem, session, transaction
from billing_site.models.database import upsert
from billing_site.models.operations import read_fact, write_fact
from billing_site.models.payouts import PAYOUTS_READ, PROCESSED

# A payout can fail after it is sent, and its items can be listed late.
CAN_CHANGE_FOR = timedelta(days=14)
QUIET_GAP = timedelta(hours=36)
# Items are listed by the day they were settled, in a time zone that Razorpay does not name.
DAYS_TO_TRY = (0, -1, 1, 2, 3)
STORED_AT_ONCE = 500


def check_payouts(since: datetime) -> None:
    """Store the payouts made since `since`, or since they were last read if that is earlier, with their items."""
    began_at = clock.now()
    if _can_wait(since):
        return
    since = min(since, _resume_point()) - CAN_CHANGE_FOR
    try:
        _store(list(razorpay().payouts(since, began_at + CLOCK_SKEW)))
        unexplained = select(Payout).where(Payout.status == PROCESSED, ~Payout.is_itemised, Payout.created_at >= since)
        days_read: set[date] = set()
        for payout in session.scalars(unexplained.order_by(Payout.created_at)).all():
            _itemise(payout, days_read)
    except Refused as error:
        # An account that may not read its payouts must still reconcile its payments.
        report_error("payouts could not be listed", error)
        return
    with transaction():
        write_fact(PAYOUTS_READ, {"until": clock.to_unix(began_at)})


def _can_wait(since: datetime) -> bool:
    """Whether payouts were read lately, in this month, and nothing of ours has moved for so long that none is due."""
    now = clock.now()
    until = read_fact(PAYOUTS_READ).get("until", 0)
    if clock.from_unix(until) < max(now - QUIET_GAP, clock.month_start(now)) or clock.to_unix(since) < until:
        return False
    recent = (exists().where(model.created_at > now - CAN_CHANGE_FOR) for model in (Payment, Payout))
    return not session.scalar(select(or_(*recent)))


def _resume_point() -> datetime:
    if until := read_fact(PAYOUTS_READ).get("until"):
        return clock.from_unix(until)
    return session.scalar(select(func.min(Payment.created_at))) or clock.now()


def _store(payouts: list[values.Payout]) -> None:
    with transaction():
        for payout in payouts:
            changing = payout.model_dump(exclude={"id"})
            insert = upsert(Payout).values(id=payout.id, **changing)
            session.execute(insert.on_conflict_do_update(index_elements=["id"], set_=changing))


def _itemise(payout: Payout, days_read: set[date]) -> None:
    """Read the days around a payout until its items add up to it."""
    for offset in DAYS_TO_TRY:
        moment = payout.created_at + offset * clock.DAY
        day = moment.astimezone(clock.IST).date()
        if day not in days_read and clock.day_start(moment) <= clock.now():
            _store_items_of(day)
            days_read.add(day)
        total = session.scalar(select(func.sum(PayoutItem.net)).where(PayoutItem.payout_id == payout.id))
        if total in (payout.amount, payout.amount + payout.fee):
            with transaction():
                payout.is_itemised = True
            return


def _store_items_of(day: date) -> None:
    listed = razorpay().payout_items(day)
    while items := list(itertools.islice(listed, STORED_AT_ONCE)):
        with transaction():
            known = set(session.scalars(select(Payout.id).where(Payout.id.in_({item.payout_id for item in items}))))
            if rows := [_row(item) for item in items if item.payout_id in known]:
                session.execute(upsert(PayoutItem).on_conflict_do_nothing(), rows)


def _row(item: values.PayoutItem) -> dict[str, object]:
    worked_out = {"entity_id": item.id, "net": item.credit - item.debit, "is_credit": item.credit > item.debit}
    return item.model_dump(exclude={"id", "credit", "debit"}) | worked_out
