"""What a check reports."""

from typing import Literal, NamedTuple

Level = Literal["ok", "warning", "fault"]


class Verdict(NamedTuple):
    """What one check found."""

    level: Level
    message: str


class CheckResult(NamedTuple):
    """A check's verdict, with the subject under which it is shown."""

    level: Level
    subject: str
    message: str
