"""Gapless serial numbers, per financial year."""

from datetime import datetime
from typing import NamedTuple

from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.models import DocumentCounter, session
from billing_site.models.database import transaction_memo, upsert
from billing_site.models.enums import DocumentKind

LIVE_PREFIXES = {DocumentKind.INVOICE: "INV", DocumentKind.CREDIT_NOTE: "CN"}
TEST_PREFIXES = {DocumentKind.INVOICE: "TST", DocumentKind.CREDIT_NOTE: "TCN"}
LONGEST_NUMBER = 16


class Numbered(NamedTuple):
    series: str
    serial: int
    number: str
    issued_at: datetime


def format_number(series: str, serial: int) -> str:
    number = f"{series}/{serial:06d}"
    return number if len(number) <= LONGEST_NUMBER else number.replace("-", "")


def _prefix(kind: DocumentKind) -> str:
    """Return the letters that begin this kind of document's number.

    A further series takes the third place, since a number has no room to grow: INV, IN2, IN3.
    """
    prefixes = LIVE_PREFIXES if settings().is_live else TEST_PREFIXES
    prefix = prefixes[kind]
    series = settings().document_series
    return prefix if series == 1 else f"{prefix[:2]}{series}"


def take_number(kind: DocumentKind, now: datetime) -> Numbered:
    """Take the next number in this financial year's series.

    The counter stays locked until commit, and a rollback gives the number back.
    """
    year = clock.financial_year(now)
    # The invoices' counter always comes first, so two transactions that issue both kinds cannot deadlock.
    for each in dict.fromkeys((DocumentKind.INVOICE, kind)):
        counter = _locked_counter(f"{_prefix(each)}/{year % 100:02d}-{(year + 1) % 100:02d}", now)
    counter.last_serial += 1
    # A later number never bears an earlier date, even if this transaction waited for the lock across midnight.
    counter.last_issued_at = max(counter.last_issued_at, now)
    return Numbered(
        counter.series, counter.last_serial, format_number(counter.series, counter.last_serial), counter.last_issued_at
    )


def _locked_counter(series: str, now: datetime) -> DocumentCounter:
    memo = transaction_memo()
    while memo.get(series) is None:
        memo[series] = session.get(DocumentCounter, series, with_for_update=True, populate_existing=True)
        if memo[series] is None:
            first = upsert(DocumentCounter).values(series=series, last_serial=0, last_issued_at=now)
            session.execute(first.on_conflict_do_nothing())
    return memo[series]
