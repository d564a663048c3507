"""Provides the catalog: the packs and plans that are on sale."""

from flask import current_app, g

from billing_site.billing.catalog.entries import FREE, MONTHS_IN, Catalog, Cycle, Offering, Pack, Plan

__all__ = ["FREE", "MONTHS_IN", "Catalog", "Cycle", "Offering", "Pack", "Plan", "catalog", "catalog_mistake"]


def catalog() -> Catalog:
    """Return the catalog in force. It stays the same through one request, worker step or command."""
    held = g.get("catalog")
    if held is None:
        held = current_app.extensions["catalog"].current()
        g.catalog = held
    return held


def catalog_mistake() -> str | None:
    """Return why the catalog's file cannot be used, while the last good catalog stands in for it."""
    watched = current_app.extensions["catalog"]
    watched.current()
    return watched.mistake
