"""The reasons for cancelling that a buyer may choose from.

A subscription keeps one line of text, like "Too expensive: we only need it twice a year", so that it reads the same
in the console, in a buyer's export and in a spreadsheet.
"""

from enum import StrEnum

from billing_site.core.text import one_line

LONGEST_COMMENT = 500


class CancelReason(StrEnum):
    """Why a buyer cancelled. Apps send these values, so none may ever change."""

    TOO_EXPENSIVE = "too_expensive"
    UNUSED = "unused"
    MISSING_FEATURES = "missing_features"
    SWITCHED_SERVICE = "switched_service"
    LOW_QUALITY = "low_quality"
    OTHER = "other"


# These are stored, and read back by `reason_in`: rewording one would move its past answers to "Something else".
LABELS = {
    CancelReason.TOO_EXPENSIVE: "Too expensive",
    CancelReason.UNUSED: "Not using it enough",
    CancelReason.MISSING_FEATURES: "Missing a feature",
    CancelReason.SWITCHED_SERVICE: "Moving to another product",
    CancelReason.LOW_QUALITY: "It did not work well",
    CancelReason.OTHER: "Something else",
}
_BY_NAME = {name.casefold(): code for code, label in LABELS.items() for name in (code, label)}


def written_reason(code: str | None, comment: str | None) -> str | None:
    """Return the line to keep for a chosen reason and a comment, either of which may be missing.

    A code that is not ours is kept as it was given, since nothing about the reason may hold up a cancellation.
    """
    given = one_line(code or "")[:100]
    known = _BY_NAME.get(given.casefold())
    parts = (LABELS[known] if known else given, one_line(comment or "")[:LONGEST_COMMENT])
    return ": ".join(filter(None, parts)) or None


def reason_in(written: str) -> CancelReason:
    """Return the reason that a kept line begins with."""
    return _BY_NAME.get(written.partition(":")[0].strip().casefold(), CancelReason.OTHER)
