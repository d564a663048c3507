"""Variations on the built-in catalog."""

from billing_site.billing.catalog.loading import BUILT_IN


def catalog_with(*replacements):
    """The built-in catalog, with each old text replaced by the new one after it."""
    content = BUILT_IN.read_text("utf-8")
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in content
        content = content.replace(old, new, 1)
    return content
