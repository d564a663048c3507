"""Checks that the catalog in force is the one in the file."""

from billing_site.billing.catalog import catalog_mistake
from billing_site.checkup import prices
from billing_site.checkup.verdicts import Verdict


def check_catalog() -> Verdict:
    """Report a broken edit as a fault. Without one, check what the catalog sells."""
    if mistake := catalog_mistake():
        return Verdict("fault", f"{mistake} The last good catalog stays in force until the file is mended.")
    return prices.check_catalog()
