"""What is on sale."""

from flask import current_app

from billing_site.billing.catalog.entries import FREE, MONTHS_IN, Catalog, Cycle, Offering, Pack, Plan

__all__ = ["FREE", "MONTHS_IN", "Catalog", "Cycle", "Offering", "Pack", "Plan", "catalog"]


def catalog() -> Catalog:
    """The running app's catalog."""
    return current_app.extensions["catalog"]
