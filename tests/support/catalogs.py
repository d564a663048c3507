"""Variations on the built-in catalog."""

from billing_site.billing.catalog.loading import BUILT_IN


def catalog_with(*replacements):
    """The built-in catalog, with each old text replaced by the new one after it."""
    return replaced(BUILT_IN.read_text("utf-8"), replacements)


def replaced(content, replacements):
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in content
        content = content.replace(old, new, 1)
    return content


METERS = """
[meters.uploads]
name = "Uploads"
resets = "month"

[meters.renders]
name = "Renders"
resets = "day"
credit_cost = 2
"""


def metered(*replacements):
    """The built-in catalog with two meters. Free allows 5 uploads and 2 renders, and Pro 500 and 20."""
    content = METERS + catalog_with(
        "limits = { projects = 3 }", "limits = { projects = 3 }\nallowances = { uploads = 5, renders = 2 }",
        "limits = { projects = 50 }", "limits = { projects = 50 }\nallowances = { uploads = 500, renders = 20 }",
        '"unlimited" }', '"unlimited" }\nallowances = { uploads = 1000, renders = "unlimited" }',
    )  # fmt: skip
    return replaced(content, replacements)
