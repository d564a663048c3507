"""Sharing, formatting and parsing amounts, which are integers in paise or cents."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

from babel import Locale
from babel.numbers import format_decimal

SYMBOLS = {"INR": "₹", "USD": "$"}
SMALLEST_CHARGE = 100
LARGEST_AMOUNT = 100_000_000_00

_MARKS = {"INR": r"₹|rs\.?|inr|/-", "USD": r"us\$|\$|usd"}
_NUMBER = re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d{2})+,\d{3})(\.\d{1,2})?")
_INDIA = Locale("en", "IN")
_AMERICA = Locale("en", "US")


def share(amount: int, part: int, whole: int) -> int:
    """Return `amount` x `part` / `whole`, rounded half up."""
    return (2 * amount * part + whole) // (2 * whole)


# Babel is slow, and every receipt formats the same few prices.
@lru_cache(maxsize=1024, typed=True)
def format_money(amount: int, currency: str = "INR", exact: bool = False) -> str:
    """Format an amount like ₹1,23,456, with paise only where there are some or `exact` asks."""
    pattern = "#,##,##0" if currency == "INR" else "#,##0"
    if exact or amount % 100:
        pattern += ".00"
    digits = format_decimal(Decimal(abs(amount)) / 100, pattern, locale=_INDIA if currency == "INR" else _AMERICA)
    return f"{'-' if amount < 0 else ''}{SYMBOLS.get(currency, currency + ' ')}{digits}"


@lru_cache(maxsize=1024, typed=True)
def format_count(number: int) -> str:
    return format_decimal(number, locale=_INDIA)


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, like "1 credit" or "2,000 credits"."""
    return f"{format_count(number)} {noun}{'' if number == 1 else 's'}"


def plain_decimal(amount: int) -> str:
    """Format an amount like 1234.50, with no symbol or grouping."""
    return f"{'-' if amount < 0 else ''}{abs(amount) // 100}.{abs(amount) % 100:02d}"


def parse_amount(written: object, currency: str = "INR") -> int:
    """Return paise or cents from rupees or dollars as people write them: 399, 399.00, "₹399", "3,990"."""
    text = unicodedata.normalize("NFKC", str(written)).strip().lower()
    text = re.sub(rf"^({_MARKS[currency]})\s*|\s*({_MARKS[currency]})$", "", text)
    if len(text) > 20 or not _NUMBER.fullmatch(text):
        unit = "rupees" if currency == "INR" else "dollars"
        raise ValueError(f'"{str(written)[:40]}" is not a clear amount in {unit}; write it like 399, 399.50 or "3,990"')
    amount = int(Decimal(text.replace(",", "")) * 100)
    if amount > LARGEST_AMOUNT:
        raise ValueError(f"{written} is more than {format_money(LARGEST_AMOUNT, currency)}")
    return amount
