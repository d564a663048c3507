"""Reads one cell. Each function raises ValueError with the cure."""

import re
import unicodedata
from decimal import Decimal

from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.entries import MOST_CREDITS
from billing_site.billing.pricing.purchase_request import MOST_SEATS
from billing_site.core.text import one_line
from billing_site.moving.columns import key_of

LONGEST_ID = 200
# Stands, with the cell's place, for a workbook's formula that has no result.
UNCALCULATED = "#FORMULA!"

_NOTHING = frozenset({"null", "none", "nan", "nat", "n/a", "nil", "-", "–", "—", "\\n"})
_SHORTENED = re.compile(r"\+?\d([.,]\d+)?e\+\d+|\d[.,]\d+e\d+", re.IGNORECASE)
_EXPONENT = re.compile(r"-?\d(\.\d{1,15})?e\+0?\d", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|ERROR!|#{2,})")
_LOST_LETTERS = re.compile(r"\ufffd|(^|\s)\?{3,}(\s|$)")
_WHOLE_NUMBERS = (
    re.compile(r"(\d+)(?:[.,]0{1,2}|\.0{4,})?"),
    re.compile(r"([1-9]\d{0,2}(?:[, ']\d{2,3})*[, ']\d{3})(?:\.0+)?"),
    re.compile(r"([1-9]\d{0,2}(?:[. ]\d{3})+),0{1,2}"),
    re.compile(r"([1-9]\d{0,2}(?:\.\d{3}){2,})"),
    re.compile(r"(0|\d{4,})\.000"),
)
_TRUTHS = dict.fromkeys("yes y true t 1 on used ✓ ✔".split(), True)
_TRUTHS |= dict.fromkeys("no n false f 0 off unused".split(), False)
_CYCLES = dict.fromkeys("monthly month permonth 1month mo m".split(), "monthly")
_CYCLES |= dict.fromkeys("annual annually yearly year peryear 1year 12months yr y".split(), "annual")


def is_nothing(cell: str) -> bool:
    """Whether a cell is a program's or a person's way of writing that it is empty."""
    return cell.lower() in _NOTHING


def _shows_every_digit(cell: str) -> bool:
    """Whether a number such as 1.200E+03 has lost nothing."""
    return bool(_EXPONENT.fullmatch(cell)) and int(Decimal(cell).as_tuple().exponent) <= 0


def require_intact(cell: str, is_quantity: bool = False) -> None:
    """Raise if a spreadsheet has destroyed what was in this cell."""
    if _SHORTENED.fullmatch(cell) and not (is_quantity and _shows_every_digit(cell)):
        raise ValueError(
            "A spreadsheet has shortened this number, and its digits are lost. "
            "Export it again, and keep the column as text."
        )
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise ValueError("This is a spreadsheet's error, not a value. Mend its formula, or empty the cell.")
    if cell.startswith(UNCALCULATED):
        raise ValueError(
            "This formula was never calculated. Open the workbook in a spreadsheet, recalculate it and save it, "
            "or write the value here."
        )
    if _LOST_LETTERS.search(cell):
        raise ValueError("Letters were lost when the file was saved. Export it again, as CSV UTF-8 or .xlsx.")


def external_id(cell: str) -> str:
    """Return the app's id as it is written, since the app will send exactly that."""
    if len(cell) > LONGEST_ID or any(unicodedata.category(character) == "Cc" for character in cell):
        raise ValueError(f"An id has at most {LONGEST_ID} characters, on one line.")
    return cell


def whole_number(cell: str, least: int, most: int) -> int:
    """Read a number such as 1200, 1,200, 1,20,000 or 1200.0."""
    text = unicodedata.normalize("NFKC", one_line(cell)).replace("−", "-").replace("’", "'")
    if _EXPONENT.fullmatch(text) and Decimal(text) == int(Decimal(text)):
        text = str(int(Decimal(text)))
    digits = text.removeprefix("+").removeprefix("-")
    found = next(filter(None, (pattern.fullmatch(digits) for pattern in _WHOLE_NUMBERS)), None)
    if not found and re.fullmatch(r"\d{1,3}\.\d{3}", digits):
        raise ValueError(
            f"The dot could mark thousands or a fraction. Write {digits.replace('.', '')} if that is meant."
        )
    if found and len(digits) < 30:
        number = int(re.sub(r"\D", "", found[1])) * (-1 if text.startswith("-") else 1)
        if least <= number <= most:
            return number
    raise ValueError(f"Write a whole number from {least:,} to {most:,}.")


def credits(cell: str) -> int:
    """Read a balance. One below zero is a debt, as a refund of spent credits leaves."""
    return whole_number(cell, -MOST_CREDITS, MOST_CREDITS)


def seats(cell: str) -> int:
    return whole_number(cell, 1, MOST_SEATS)


def truth(cell: str) -> bool:
    word = re.sub(r"(?<=^[01])[.,]0+$", "", unicodedata.normalize("NFKC", cell).lower())
    if word not in _TRUTHS:
        raise ValueError("Write yes or no.")
    return _TRUTHS[word]


def cycle(cell: str) -> str:
    if key_of(cell) not in _CYCLES:
        raise ValueError("Write monthly or annual.")
    return _CYCLES[key_of(cell)]


def plan(cell: str) -> tuple[str, str | None]:
    """Return the id of the plan with this id or name, and its cycle if the cell is like `pro_monthly`."""
    plans = catalog().plans
    if cell in plans:
        return cell, None
    key = key_of(cell)
    for ending, named_cycle in [("", None), ("plan", None), *_CYCLES.items()]:
        if key.endswith(ending) and len(ending) not in (1, 2):
            wanted = key.removesuffix(ending)
            found = [id_ for id_ in plans if key_of(id_) == wanted]
            found = found or [id_ for id_, each in plans.items() if key_of(each.name) == wanted]
            if len(found) > 1:
                raise ValueError(f"More than one plan has this name. Write its id: {' or '.join(found)}.")
            if found:
                return found[0], named_cycle
    raise ValueError(
        f"The catalog has no such plan. Choose from {', '.join(plans)}, "
        "or add it to catalog.toml, with retired = true if it is no longer sold."
    )


def subscription_id(cell: str) -> str:
    if not re.fullmatch(r"sub_[A-Za-z0-9]{1,32}", cell):
        raise ValueError("A subscription's id is sub_ and 14 letters and digits, as in Razorpay's Dashboard.")
    return cell
