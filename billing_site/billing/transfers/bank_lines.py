"""Reads and checks a line of the bank statement, as an operator types it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from billing_site.core import clock, money, text
from billing_site.core.errors import InvalidFields

OLDEST_DAYS = 3 * 366
_DAY_FORMS = ("%Y-%m-%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d %b %y", "%d/%b/%Y", "%d/%b/%y")
_DAY_FIRST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](?:20)?(\d\d)")


@dataclass(frozen=True)
class BankLine:
    """Money that came or went by bank, with the TDS that goes with it."""

    utr: str
    amount: int
    tds: int
    inr_amount: int
    moved_at: datetime
    has_date: bool = True


def read_bank_line(typed: Mapping[str, str | None], currency: str) -> BankLine:
    """Read `utr`, `amount`, `tds`, `inr` and `date`, or raise `InvalidFields`. Amounts are in rupees or dollars."""
    given = {name: text.one_line(typed.get(name) or "") for name in ("utr", "amount", "tds", "inr", "date")}
    amount = _amount(given, "amount", currency)
    tds = _amount(given, "tds", "INR") if given["tds"] else 0
    if tds and currency != "INR":
        raise InvalidFields({"tds": "TDS is withheld only from payments in rupees. Leave it out"})
    if currency != "INR" and amount and not given["inr"]:
        raise InvalidFields({"inr": f"This is in {currency}, so also give its value in rupees, as the bank shows it"})
    inr_amount = _amount(given, "inr", "INR") if given["inr"] else amount
    if currency == "INR" and inr_amount != amount:
        raise InvalidFields({"inr": "This is in rupees already. Leave it out"})
    if amount and not inr_amount:
        raise InvalidFields({"inr": "Give more than zero"})
    return BankLine(_utr(given["utr"]), amount, tds, inr_amount, _moment(given["date"]), bool(given["date"]))


def _amount(given: dict[str, str], name: str, currency: str) -> int:
    try:
        return money.parse_amount(given[name], currency)
    except ValueError as error:
        raise InvalidFields({name: str(error)}) from None


def _utr(typed: str) -> str:
    utr = re.sub(r"[-/]", "", text.code(typed))
    if not re.fullmatch(r"[A-Z0-9]{4,40}", utr):
        raise InvalidFields({"utr": "Give the bank's reference for the transfer: 4 to 40 letters and digits"})
    return utr


def _moment(typed: str) -> datetime:
    """Return now for today or no date, and otherwise the start of that day."""
    now = clock.this_second()
    day = _day(typed) if typed else clock.day_start(now)
    if day > now:
        raise InvalidFields({"date": "That day has not come yet. Give the day on the bank statement"})
    if (now - day).days > OLDEST_DAYS:
        raise InvalidFields({"date": "That is over three years ago. Check the year"})
    return now if day == clock.day_start(now) else day


def _day(typed: str) -> datetime:
    # Indian statements put the day first. That is taken only where the other order could mean no other day.
    if (found := _DAY_FIRST.fullmatch(typed)) and (int(found[1]) > 12 or int(found[1]) == int(found[2])):
        typed = f"20{found[3]}-{found[2]}-{found[1]}"
    for form in _DAY_FORMS:
        try:
            return datetime.strptime(typed, form).replace(tzinfo=clock.IST)
        except ValueError:
            continue
    raise InvalidFields({"date": "Write the day so that its month is clear, like 2027-03-31 or 31 Mar 2027"})
