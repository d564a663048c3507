"""Runs an import, a batch of rows to a transaction.

A row that is already in changes nothing, so a run that was killed is resumed by running it again.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, nullcontext
from pathlib import Path

from sqlalchemy.exc import IntegrityError

from billing_site.gateway import Refused
from billing_site.models import session, transaction
from billing_site.moving import storing
from billing_site.moving.changes import Change, change_for
from billing_site.moving.dates import DateOrder
from billing_site.moving.entries import Entry, EntryReader, RowRefused
from billing_site.moving.known import Known, owners_of
from billing_site.moving.lookups import Lookups, Remote
from billing_site.moving.output import writing_table
from billing_site.moving.report import Report
from billing_site.moving.results import ImportResult
from billing_site.moving.survey import Survey
from billing_site.moving.tables import Row, Table, open_table

ROWS_AT_ONCE = 250
# Fewer, so that what Razorpay said is only seconds old when it is stored.
SUBSCRIPTIONS_AT_ONCE = 10
TRIES = 3

Outcome = Change | RowRefused


def run_import(
    path: Path,
    apply: bool = False,
    dates: DateOrder | None = None,
    report_path: Path | None = None,
    on_progress: Callable[[ImportResult], None] = lambda _: None,
) -> ImportResult:
    """Import a file, or without `apply` only say what that would do. The refused rows go to `report_path`."""
    with ExitStack() as stack:
        table = stack.enter_context(open_table(path))
        run = _Run(table, dates, apply)
        if report_path:
            run.report = Report(stack.enter_context(writing_table(report_path)), table, run.survey.orders)
        on_progress(run.result)
        for rows in _batches(table):
            run.take(rows)
            on_progress(run.result)
    return run.result


def _batches(table: Table) -> Iterator[list[Row]]:
    rows: list[Row] = []
    subscriptions = 0
    for row in table.rows():
        rows.append(row)
        subscriptions += "razorpay_subscription_id" in row.values
        if len(rows) == ROWS_AT_ONCE or subscriptions == SUBSCRIPTIONS_AT_ONCE:
            yield rows
            rows = []
            subscriptions = 0
    if rows:
        yield rows


class _Run:
    """One pass over a table, and what it must remember from batch to batch."""

    def __init__(self, table: Table, dates: DateOrder | None, apply: bool) -> None:
        self.survey = Survey(table, dates)
        self.result = ImportResult(rows=table.count, notes=list(table.notes))
        self.report: Report | None = None
        self._width = len(table.headers)
        self._apply = apply
        self._reader = EntryReader(self.survey.orders)
        self._lookups = Lookups()
        # By existing customer's id. Two rows can name one account, the first by its id and the second by its address.
        self._lines: dict[int | str, int] = {}

    def take(self, rows: list[Row]) -> None:
        outcomes: dict[int, Outcome] = {}
        entries = []
        for row in rows:
            try:
                if row.line not in self.survey.repeats:
                    entries.append(self._read(row))
            except RowRefused as refusal:
                outcomes[row.line] = refusal
        outcomes |= self._import(entries, self._ask_razorpay(entries))
        for row in rows:
            self._record(row, outcomes.get(row.line))

    def _read(self, row: Row) -> Entry:
        if len(row.cells) > self._width:
            raise RowRefused(row="It has more cells than the header. Put quotation marks round any cell with a comma.")
        if clashes := self.survey.clashes.get(row.line):
            raise RowRefused(**clashes)
        return self._reader.read(row)

    def _ask_razorpay(self, entries: list[Entry]) -> dict[str | None, Remote | Refused]:
        """Fetch each subscription that is not yet ours."""
        ours = owners_of(entries)
        answers: dict[str | None, Remote | Refused] = {}
        for entry in entries:
            if (razorpay_id := entry.razorpay_subscription_id) and razorpay_id not in ours:
                try:
                    answers[razorpay_id] = self._lookups.remote(razorpay_id)
                except Refused as error:
                    answers[razorpay_id] = Refused(f"{str(error).rstrip('.')}.")
        return answers

    def _import(
        self, entries: list[Entry], answers: dict[str | None, Remote | Refused], tries: int = TRIES
    ) -> dict[int, Outcome]:
        """Decide each entry's change, and store them all unless this is a dry run. Return the outcomes by line."""
        session.expire_all()
        try:
            with transaction() if self._apply else nullcontext():
                known = Known(entries)
                new_emails: dict[int | str, int] = {}
                outcomes = {entry.row.line: self._decide(entry, known, answers, new_emails) for entry in entries}
                if self._apply:
                    storing.store([change for change in outcomes.values() if isinstance(change, Change)])
        except IntegrityError:
            # The app, a buyer or another import made one of these accounts meanwhile. The next try finds it.
            if tries == 1:
                raise
            return self._import(entries, answers, tries - 1)
        return outcomes

    def _decide(
        self, entry: Entry, known: Known, answers: dict[str | None, Remote | Refused], new_emails: dict[int | str, int]
    ) -> Outcome:
        try:
            change = change_for(entry, known, answers.get(entry.razorpay_subscription_id))
        except RowRefused as refusal:
            return refusal
        line = entry.row.line
        first = self._lines.setdefault(change.customer.id, line) if change.customer else line
        if first == line and "email" in change.columns:
            first = new_emails.setdefault(change.columns["email"], line)
        return change if first == line else RowRefused(email=f"Line {first} is the same customer. Join the two rows.")

    def _record(self, row: Row, outcome: Outcome | None) -> None:
        self.result.done += 1
        if outcome is None:
            self.result.counts["unchanged"] += 1
            self.result.note(row.line, f"It repeats line {self.survey.repeats[row.line]}, and is left out.")
        elif isinstance(outcome, Change):
            self.result.count(outcome)
        else:
            problems = self.result.refuse(row.line, outcome.cures, row.values)
            if self.report:
                self.report.add(row, problems)
