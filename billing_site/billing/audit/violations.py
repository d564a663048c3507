"""What `audit` reports."""

from typing import NamedTuple


class Violation(NamedTuple):
    """A row that breaks one of the promises."""

    promise: int
    row: str
    problem: str

    def __str__(self) -> str:
        return f"Promise {self.promise}: {self.row} {self.problem}"
