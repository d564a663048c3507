"""Lays the plans side by side, for the table on the pricing page."""

from enum import StrEnum
from typing import Any, NamedTuple


class RowKind(StrEnum):
    """What a row compares. `templates/compare_plans.html` words each kind."""

    ALLOWANCE = "allowance"
    LIMIT = "limit"
    FEATURE = "feature"


class Row(NamedTuple):
    """One thing that some plan has, and each plan's amount of it: 0 or False for none, and None for unlimited."""

    kind: RowKind
    name: str
    values: list[int | None]


def compare(plans: list[dict[str, Any]], cycle: str) -> list[Row]:
    """Return a row for each allowance, limit and feature of a price list's plans, in this cycle or else their own."""
    offers = [plan["prices"].get(cycle) or next(iter(plan["prices"].values()), plan) for plan in plans]
    rows = []
    for kind, key in ((RowKind.ALLOWANCE, "allowances"), (RowKind.LIMIT, "limits"), (RowKind.FEATURE, "features")):
        for name in dict.fromkeys(name for offer in offers for name in offer[key]):
            values = [offer[key].get(name, 0) for offer in offers]
            if any(value != 0 for value in values):
                rows.append(Row(kind, name, values))
    return rows
