"""Lays out the overview's charts. Positions are percentages, so that a chart fits any width with its text unscaled."""

from collections.abc import Callable
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from billing_site.core.money import SYMBOLS, format_count, format_money

MOST_GRID_STEPS = 4
_RUPEE_UNITS = ((10_000_000, "Cr"), (100_000, "L"), (1000, "K"))
_OTHER_UNITS = ((1_000_000, "M"), (1000, "K"))


class Series(NamedTuple):
    """One row of figures. `tone` names its colour in console.css."""

    name: str
    tone: str
    values: list[int]


class Bar(NamedTuple):
    """One series' part of a column, measured from the top of the chart."""

    tone: str
    top: float
    height: float


class Column(NamedTuple):
    """One month of a chart: its bars, where their total lies, and its figures in words."""

    bars: list[Bar]
    total_at: float
    texts: list[str]


class Chart(NamedTuple):
    """Everything that `admin/charts.html` draws. `grid` has each line's label and its distance from the top."""

    series: list[Series]
    columns: list[Column]
    grid: list[tuple[str, float]]
    zero_at: float
    is_empty: bool


def lay_out(series: list[Series], currency: str | None = None) -> Chart:
    """Stack series of amounts, or of counts if there is no currency. Negative values hang below the zero line."""
    by_column = list(zip(*(each.values for each in series), strict=True))
    highest = max(sum(value for value in values if value > 0) for values in by_column)
    lowest = min(sum(value for value in values if value < 0) for values in by_column)
    step = _round_step(highest - lowest, 100 if currency else 1)
    bottom = lowest // step * step
    top = max(-(-highest // step) * step, bottom + step)

    def position(value: int) -> float:
        return round(100 * (top - value) / (top - bottom), 2)

    columns = [
        Column(
            _stack(series, values, position),
            position(sum(values)),
            [format_money(value, currency) if currency else format_count(value) for value in values],
        )
        for values in by_column
    ]
    grid = [(_short(value, currency), position(value)) for value in range(bottom, top + 1, step)]
    return Chart(series, columns, grid, position(0), highest == lowest)


def _stack(series: list[Series], values: tuple[int, ...], position: Callable[[int], float]) -> list[Bar]:
    bars = []
    # How far the bars have reached, above the zero line and below it.
    reached = {True: 0, False: 0}
    for each, value in zip(series, values, strict=True):
        if value:
            start = reached[value > 0]
            reached[value > 0] += value
            top, bottom = sorted((position(start), position(start + value)))
            bars.append(Bar(each.tone, top, round(bottom - top, 2)))
    return bars


def _round_step(span: int, unit: int) -> int:
    """Return the least of 1, 2, 5, 10, 20 and so on, in units, that covers the span in a few steps."""
    steps = (unit * digit * 10**power for power in count() for digit in (1, 2, 5))
    return next(step for step in steps if step * MOST_GRID_STEPS >= span)


def _short(value: int, currency: str | None) -> str:
    """Write a round figure for an axis, like ₹1.5L, $20K or 40."""
    whole = abs(value) // 100 if currency else abs(value)
    units = _RUPEE_UNITS if currency in (None, "INR") else _OTHER_UNITS
    size, suffix = next((unit for unit in units if whole >= unit[0]), (1, ""))
    return f"{'-' if value < 0 else ''}{SYMBOLS.get(currency or '', '')}{Decimal(whole) / size}{suffix}"
