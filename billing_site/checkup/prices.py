"""Checks of the catalog."""

from sqlalchemy import select

from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.examples import example_prices_warning
from billing_site.billing.catalog.loading import BUILT_IN, catalog_path
from billing_site.checkup.verdicts import Verdict
from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.models import Period, Subscription, session
from billing_site.models.purchases import ENDED


def check_catalog() -> Verdict:
    path = catalog_path(settings())
    items = catalog()
    if warning := example_prices_warning():
        return Verdict("warning", warning)
    if path == BUILT_IN:
        return Verdict("warning", "Selling the built-in examples. `billing-site init` writes a catalog.toml to edit.")
    return Verdict("ok", f"{path}: {len(items.packs)} packs and {len(items.plans_on_sale) - 1} paid plans on sale.")


def check_plans_in_use() -> Verdict:
    """Check that every plan which a customer has, or will be charged for, is in the catalog at the same tier."""
    to_be_charged = select(Subscription.item_id, Subscription.line_item["plan"]["tier"].as_integer()).where(
        Subscription.status.not_in(ENDED), Subscription.stop_requested_at.is_(None)
    )
    running = select(Period.plan_id, Period.tier).where(Period.ends_at > clock.now())
    in_use = session.execute(running.union(to_be_charged)).all()
    plans = catalog().plans
    if gone := sorted({plan_id for plan_id, _ in in_use} - plans.keys()):
        return Verdict(
            "fault", f"Customers hold {', '.join(gone)}, which the catalog lacks. Put it back with retired = true."
        )
    if moved := sorted(f"{plan_id} at tier {tier}" for plan_id, tier in in_use if tier != plans[plan_id].tier):
        return Verdict(
            "warning", f"Customers hold {', '.join(moved)}. Plans are ranked by that number, so put it back."
        )
    return Verdict("ok", "Every plan that a customer holds is in the catalog.")
