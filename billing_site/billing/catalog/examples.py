"""Notices when the example catalog is about to take real money."""

from functools import cache

from billing_site.billing.catalog import Catalog, catalog
from billing_site.billing.catalog.loading import BUILT_IN, catalog_path, load_catalog
from billing_site.core.settings import settings


@cache
def _examples() -> Catalog:
    return load_catalog(BUILT_IN)


def example_prices_warning() -> str | None:
    """Return a warning if the keys are live and the catalog is the built-in one or an unedited copy, else None."""
    if not settings().is_live or catalog() != _examples():
        return None
    path = catalog_path(settings())
    where = "the catalog.toml that `billing-site init` writes" if path == BUILT_IN else path
    return f"LIVE KEYS WITH THE EXAMPLE PRICES: buyers will pay them in real money. Put your own in {where}."
