"""Provides the catalog: the packs and plans that are on sale."""

from flask import current_app

from billing_site.billing.catalog.entries import FREE, MONTHS_IN, Catalog, Cycle, Offering, Pack, Plan

__all__ = ["FREE", "MONTHS_IN", "Catalog", "Cycle", "Offering", "Pack", "Plan", "catalog"]


def catalog() -> Catalog:
    """Return the running app's catalog."""
    return current_app.extensions["catalog"]
