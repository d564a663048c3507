"""The one source of time. Moments are UTC; calendar rules are in IST."""

import calendar
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone

IST = timezone(timedelta(hours=5, minutes=30), "IST")
SECOND = timedelta(seconds=1)
DAY = timedelta(days=1)
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_source: Callable[[], float] | None = None


def follow(source: Callable[[], float] | None) -> None:
    """Take Unix time from `source`, as the demo does from the sandbox. None returns to the system clock."""
    global _source
    _source = source


def now() -> datetime:
    return datetime.fromtimestamp(_source(), UTC) if _source else datetime.now(UTC)


def this_second() -> datetime:
    """Return the current time in whole seconds, as Razorpay would store it."""
    return now().replace(microsecond=0)


def from_unix(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def to_unix(moment: datetime) -> int:
    return int(moment.timestamp())


def add_months(moment: datetime, months: int, anchor_day: int | None = None) -> datetime:
    """Return the same IST time `months` later, on `anchor_day` or the same day, or a shorter month's last day."""
    local = moment.astimezone(IST)
    year, month_index = divmod(local.year * 12 + local.month - 1 + months, 12)
    day = min(anchor_day or local.day, calendar.monthrange(year, month_index + 1)[1])
    return local.replace(year=year, month=month_index + 1, day=day).astimezone(UTC)


def day_start(moment: datetime) -> datetime:
    """Return the midnight IST that began this moment's day."""
    return moment.astimezone(IST).replace(hour=0, minute=0, second=0, microsecond=0).astimezone(UTC)


def month_start(moment: datetime) -> datetime:
    return moment.astimezone(IST).replace(day=1, hour=0, minute=0, second=0, microsecond=0).astimezone(UTC)


def end_of_day(written: str) -> datetime:
    """Return the midnight IST that ends a day written as YYYY-MM-DD."""
    try:
        return (datetime.strptime(written.strip(), "%Y-%m-%d").replace(tzinfo=IST) + DAY).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError("Write the day as YYYY-MM-DD, like 2027-03-31") from None


def days_in(span: timedelta) -> int:
    """Return the number of days in a duration, rounded up and never negative."""
    return max(0, -(-span // DAY))


def financial_year(moment: datetime) -> int:
    """Return the calendar year in which this moment's financial year (1 April to 31 March) began."""
    local = moment.astimezone(IST)
    return local.year if local.month >= 4 else local.year - 1


def iso(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def format_date(moment: datetime) -> str:
    local = moment.astimezone(IST)
    return f"{local.day} {MONTH_NAMES[local.month - 1]} {local.year}"


def format_time(moment: datetime) -> str:
    return f"{format_date(moment)}, {moment.astimezone(IST):%H:%M} IST"
