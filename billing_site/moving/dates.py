"""Reads dates as people and spreadsheets write them."""

import calendar
import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta
from enum import StrEnum

from billing_site.core import clock

EXCEL_DAY_ZERO = datetime(1899, 12, 30)
YEARS = range(1990, 2200)

_TIME = re.compile(
    r"(?:,?\s+(?:at )?|t)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|ist|[+-]\d\d(?::?\d\d)?)?$"
)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d{1,2})[-/. ](\d{1,2})|(20\d\d)(\d\d)(\d\d)")
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_IN_WORDS = (
    re.compile(rf"{_WEEKDAY}{_DAY}[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_WEEKDAY}(?P<month>[a-z]+)[-/. ]*{_DAY}[-/., ]+(?P<year>\d{{4}}|\d\d)"),
)
_MONTHS = {name.lower(): number for number, name in enumerate(clock.MONTH_NAMES, 1)}
_HOW = "Write a date like 2027-06-25 or 25 Jun 2027."


class DateOrder(StrEnum):
    """Whether the day or the month comes first in a date such as 03/04/2027."""

    DMY = "dmy"
    MDY = "mdy"


def order_shown_by(written: str) -> DateOrder | None:
    """Return the only order in which this date can be read, if it has one."""
    if not (found := _YEAR_LAST.match(unicodedata.normalize("NFKC", written))):
        return None
    first = int(found[1])
    second = int(found[2])
    if second <= 12 < first <= 31:
        return DateOrder.DMY
    return DateOrder.MDY if first <= 12 < second <= 31 else None


def is_ambiguous(written: str) -> bool:
    """Whether this date alone leaves the order of its day and month open."""
    return bool(_YEAR_LAST.match(unicodedata.normalize("NFKC", written))) and order_shown_by(written) is None


def read_moment(written: str, order: DateOrder | None) -> datetime:
    """Return the moment that a cell means. A day alone means its end, and a time without a zone is in IST."""
    text = " ".join(unicodedata.normalize("NFKC", written).lower().split())
    try:
        moment = _read(text, order)
    except OverflowError:
        raise ValueError(_HOW) from None
    if moment.year not in YEARS:
        raise ValueError(f"The year {moment.year} cannot be meant. {_HOW}")
    if moment.tzinfo is None:
        # A spreadsheet keeps a day as its midnight.
        is_whole_day = moment.time() == time()
        moment = moment.replace(tzinfo=clock.IST) + (clock.DAY if is_whole_day else timedelta())
    return moment.astimezone(UTC).replace(microsecond=0)


def _read(text: str, order: DateOrder | None) -> datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return EXCEL_DAY_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    if unix := re.fullmatch(r"(\d{9,10})(\d{3})?(\.\d+)?", text):
        return clock.from_unix(int(unix[1]))
    if not (timed := _TIME.search(text)):
        return datetime.combine(_day(text, order), time())
    return datetime.combine(_day(text[: timed.start()], order), _time_of_day(timed))


def _time_of_day(timed: re.Match[str]) -> time:
    hour, minute, second, half, zone = timed.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = {None: "", "z": "Z", "utc": "Z", "gmt": "Z", "ist": "+05:30"}.get(zone, zone)
    try:
        return time.fromisoformat(f"{hours:02d}:{minute}:{second or '00'}{offset}")
    except ValueError:
        raise ValueError(f"There is no such time of day. {_HOW}") from None


def _day(text: str, order: DateOrder | None) -> date:
    if found := _YEAR_FIRST.fullmatch(text):
        return _date(*map(int, filter(None, found.groups())))
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, found.groups())
        order = order or order_shown_by(text)
        if order is None and first != second and 0 < min(first, second) <= max(first, second) <= 12:
            raise ValueError(
                f"This could be {first} {clock.MONTH_NAMES[second - 1]} or {second} {clock.MONTH_NAMES[first - 1]}, "
                "and the other dates do not settle it. Say which comes first, with --dates dmy or --dates mdy."
            )
        return _date(year, first, second) if order == DateOrder.MDY else _date(year, second, first)
    for pattern in _IN_WORDS:
        if (found := pattern.fullmatch(text)) and (month := _MONTHS.get(found["month"][:3])):
            return _date(int(found["year"]), month, int(found["day"]))
    raise ValueError(_HOW)


def _date(year: int, month: int, day: int) -> date:
    year += 2000 if year < 100 else 0
    if not (1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        raise ValueError(f"There is no day {day} in month {month}. {_HOW}")
    return date(year, month, day)
