"""Reads a plan and its billing cycle in the spellings that apps use."""

import re

from billing_site.billing.catalog import catalog
from billing_site.core.errors import InvalidFields

CYCLES = {
    "monthly": "monthly",
    "month": "monthly",
    "annual": "annual",
    "annually": "annual",
    "yearly": "annual",
    "year": "annual",
}
_WITH_CYCLE = re.compile(rf"(.+)[_\- ]({'|'.join(CYCLES)})")


def plan_and_cycle(typed: str, cycle: str | None) -> tuple[str, str]:
    """Return the plan id and cycle that a request means, given both in lower case.

    A plan's id comes first, then its name, and only then a reading such as `pro_monthly`. With no cycle anywhere, it is
    monthly or the plan's only one. An unknown plan is returned as typed, for the caller to refuse.
    """
    plan_id = _plan_called(typed)
    parts = _WITH_CYCLE.fullmatch(typed)
    if plan_id is None and parts and (plan_id := _plan_called(parts[1])):
        spelt = CYCLES[parts[2]]
        if cycle not in (None, spelt):
            raise InvalidFields({"billing_cycle": f"This says {cycle}, but the plan {typed} says {spelt}. Give one"})
        cycle = spelt
    offered = catalog().plans[plan_id].offerings if plan_id else {}
    return plan_id or typed, cycle or next(iter(offered), "monthly")


def _plan_called(typed: str) -> str | None:
    """Return the id of the plan with this id, or of the only one on sale with this name."""
    if typed in catalog().plans:
        return typed
    named = [plan_id for plan_id, plan in catalog().plans_on_sale.items() if plan.name.lower() == typed]
    return named[0] if len(named) == 1 else None
