"""Gapless serial numbers, per financial year."""

import secrets
from collections.abc import Iterable
from datetime import datetime
from itertools import product
from string import ascii_uppercase
from typing import NamedTuple

from sqlalchemy import select

from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.models import DocumentCounter, ProformaCounter, session, whereabouts
from billing_site.models.database import transaction_memo, upsert
from billing_site.models.enums import DocumentKind
from billing_site.models.operations import Fact, read_fact, write_fact

LIVE_PREFIXES = {DocumentKind.INVOICE: "INV", DocumentKind.CREDIT_NOTE: "CN"}
TEST_PREFIXES = {DocumentKind.INVOICE: "TST", DocumentKind.CREDIT_NOTE: "TCN"}
LONGEST_NUMBER = 16
# The fact that holds the letters added after a restore, for each DOCUMENT_SERIES.
SUFFIXES = "series_suffixes"


class Numbered(NamedTuple):
    series: str
    serial: int
    number: str
    issued_at: datetime


def format_number(series: str, serial: int) -> str:
    """Write a document's number, leaving out a dash, a leading zero and the slashes as far as it needs to fit."""
    short = series.replace("-", "")
    forms = (f"{series}/{serial:06d}", f"{short}/{serial:06d}", f"{short}/{serial:05d}")
    return next((form for form in forms if len(form) <= LONGEST_NUMBER), f"{short.replace('/', '')}{serial}")


def _usual_prefix(kind: DocumentKind) -> str:
    """Return the letters that begin this kind of document's number, until a backup is restored.

    A further series takes the third place, since a number has little room to grow: INV, IN2, IN3.
    """
    prefixes = LIVE_PREFIXES if settings().is_live else TEST_PREFIXES
    prefix = prefixes[kind]
    series = settings().document_series
    return prefix if series == 1 else f"{prefix[:2]}{series}"


def _prefixes() -> dict[DocumentKind, str]:
    """Return each kind's prefix. A process that was running when its data moved to PostgreSQL is stopped here."""
    wanted = select(Fact.name, Fact.value).where(Fact.name.in_((SUFFIXES, whereabouts.MOVED)))
    facts = {row.name: row.value for row in session.execute(wanted)}
    whereabouts.refuse_if_moved(facts.get(whereabouts.MOVED))
    suffix = facts.get(SUFFIXES, {}).get(str(settings().document_series), "")
    return {kind: _usual_prefix(kind) + suffix for kind in DocumentKind}


def current_prefixes() -> list[str]:
    """Return the letters that now begin the numbers of invoices and of credit notes."""
    return list(_prefixes().values())


def series_for(prefix: str, now: datetime) -> str:
    year = clock.financial_year(now)
    return f"{prefix}/{year % 100:02d}-{(year + 1) % 100:02d}"


def begin_new_series(used_prefixes: set[str], is_all_that_were_used: bool) -> None:
    """Add a letter to the prefixes, in the current transaction: INVA, INVB. The digits are left to other sites.

    If more prefixes may have been used than are known, two letters are drawn at random instead.
    """
    taken = used_prefixes | set(current_prefixes())

    def unused(suffixes: Iterable[str]) -> list[str]:
        return [each for each in suffixes if taken.isdisjoint(_usual_prefix(kind) + each for kind in DocumentKind)]

    letters = unused(ascii_uppercase) if is_all_that_were_used else []
    suffix = letters[0] if letters else secrets.choice(unused(map("".join, product(ascii_uppercase, repeat=2))))
    write_fact(SUFFIXES, read_fact(SUFFIXES) | {str(settings().document_series): suffix})


def take_number(kind: DocumentKind, now: datetime) -> Numbered:
    """Take the next number in this financial year's series.

    The counter stays locked until commit, and a rollback gives the number back.
    """
    memo = transaction_memo()
    # A flush here would write a batch of settlements in two parts.
    with session.no_autoflush:
        if SUFFIXES not in memo:
            memo[SUFFIXES] = _prefixes()
        # The invoices' counter always comes first, so two transactions that issue both kinds cannot deadlock.
        for each in dict.fromkeys((DocumentKind.INVOICE, kind)):
            counter = _locked_counter(series_for(memo[SUFFIXES][each], now), now)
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


def take_proforma_number(now: datetime) -> str:
    """Take the next proforma's number. Its prefix has whatever digit or letters now follow the invoices' own."""
    config = settings()
    after_restore = _prefixes()[DocumentKind.INVOICE].removeprefix(_usual_prefix(DocumentKind.INVOICE))
    digit = str(config.document_series) if config.document_series > 1 else ""
    series = series_for(f"{'PF' if config.is_live else 'TPF'}{digit}{after_restore}", now)
    first = upsert(ProformaCounter).values(series=series, last_serial=1)
    counted = first.on_conflict_do_update(
        index_elements=["series"], set_={"last_serial": ProformaCounter.last_serial + 1}
    )
    return f"{series}/{session.scalars(counted.returning(ProformaCounter.last_serial)).one():06d}"
