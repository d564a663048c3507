"""What an import did, or would do: its totals, its notes and its refusals."""

from collections import Counter
from typing import NamedTuple

from pydantic import BaseModel

from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.core.text import one_line
from billing_site.models.enums import PeriodKind
from billing_site.moving.changes import Change

MOST_LISTED = 1000
LONGEST_VALUE_SHOWN = 80


class Problem(NamedTuple):
    """One reason why a row is refused."""

    line: int
    column: str
    value: str
    cure: str

    def __str__(self) -> str:
        value = f' "{self.value}"' if self.value else ""
        return f"Line {self.line}, {self.column}{value}: {self.cure}"


class ImportResult(BaseModel):
    """The outcome of a run so far. It lists the first `MOST_LISTED` problems and notes, and counts them all."""

    rows: int = 0
    done: int = 0
    counts: Counter[str] = Counter()
    # What the adopted subscriptions charge, by currency and cycle.
    renewals: Counter[str] = Counter()
    problems: list[Problem] = []
    notes: list[str] = []

    @property
    def refused(self) -> int:
        return self.counts["refused"]

    @property
    def changed(self) -> int:
        return self.counts["new"] + self.counts["updated"]

    def note(self, line: int, text: str) -> None:
        self.counts["notes"] += 1
        if len(self.notes) < MOST_LISTED:
            self.notes.append(f"Line {line}: {text}")

    def refuse(self, line: int, cures: dict[str, str], values: dict[str, str]) -> list[Problem]:
        """Count a refused row, and return its problems."""
        self.counts["refused"] += 1
        problems = [Problem(line, column, _shown(values.get(column, "")), cure) for column, cure in cures.items()]
        self.problems += problems[: MOST_LISTED - len(self.problems)]
        return problems

    def count(self, change: Change) -> None:
        for text in change.notes:
            self.note(change.entry.row.line, text)
        if change.is_empty:
            self.counts["unchanged"] += 1
            return
        now = clock.now()
        self.counts["updated" if change.customer else "new"] += 1
        self.counts["credits"] += change.credits
        self.counts["expiring"] += sum(lot.credits for lot in change.lots)
        self.counts["with_time"] += any((each.cut_at or each.ends_at) > now for each in change.time)
        self.counts["trials"] += any(each.kind == PeriodKind.TRIAL for each in change.time)
        if change.adoption:
            mandate = change.adoption.subscription
            self.counts["subscriptions"] += 1
            self.renewals[f"{mandate.currency} {mandate.cycle}"] += mandate.amount

    def totals(self) -> list[tuple[str, str]]:
        """Return each total with its label."""
        labels = {
            "new": "New customers",
            "updated": "Existing customers added to",
            "unchanged": "Already here, or repeated",
            "refused": "Refused",
            "credits": "Credits",
            "expiring": "Credits that expire",
            "with_time": "With time on a plan",
            "trials": "Trials used",
            "subscriptions": "Subscriptions adopted",
        }
        totals = [("Rows", f"{self.rows:,}"), *((label, f"{self.counts[name]:,}") for name, label in labels.items())]
        for kind, amount in sorted(self.renewals.items()):
            currency, cycle = kind.split()
            totals.append((f"Their {cycle} renewals in {currency}", format_money(amount, currency)))
        return totals


def _shown(value: str) -> str:
    value = one_line(value)
    return value if len(value) <= LONGEST_VALUE_SHOWN else f"{value[:LONGEST_VALUE_SHOWN]}…"
