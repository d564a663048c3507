import pytest

from billing_site.billing.catalog.loading import BUILT_IN, load_catalog
from billing_site.core.errors import SetupError
from tests.support.catalogs import catalog_with


def load(tmp_path, content, encoding="utf-8"):
    (tmp_path / "catalog.toml").write_bytes(content.encode(encoding))
    return load_catalog(tmp_path / "catalog.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_it_loads_as_windows_editors_save_it(tmp_path, encoding):
    assert load(tmp_path, catalog_with("INR = 99,", 'INR = "₹99",').replace("\n", "\r\n"), encoding) == load_catalog(
        BUILT_IN
    )


@pytest.mark.parametrize(
    ("written", "paise"),
    [
        ("399", 39900),
        ("399.00", 39900),
        ("399.5", 39950),
        ('"₹399"', 39900),
        ('"3,990"', 399_000),
        ('"Rs. 1,23,456/-"', 12_345_600),
        ("1.15", 115),
    ],
)
def test_a_bare_price_means_rupees(tmp_path, written, paise):
    assert load(tmp_path, catalog_with("{ INR = 99, USD = 2 }", written)).packs["starter"].price == {"INR": paise}


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("INR = 99,", "INR = 3.990,", 'packs.starter.price: "3.990" is not a clear amount'),
        ("INR = 99,", 'INR = "39,90",', "packs.starter.price"),
        ("INR = 99,", 'INR = "$99",', "packs.starter.price"),
        ("INR = 99,", "INR = 0.5,", "packs.starter: the price, after any offer, must be ₹1 or more"),
        ("INR = 99, USD = 2", "USD = 2", "packs.starter: give a price in INR"),
        ("USD = 2", "EUR = 2", "packs.starter.price: name each currency once"),
        ("{ INR = 99, USD = 2 }", "3,990", "Put an amount with a symbol or commas in quotes"),
        ("credits = 50\n", "credit = 50\n", "packs.starter.credit: is not a known key"),
        ("credits = 50\n", "credits = true\n", "packs.starter.credits"),
        ('"Starter"', '" "', "packs.starter.name: is empty"),
        ('"Starter"', "“Starter”", "Use straight quotes"),
        ("[packs.starter]", "[packs.Starter]", "packs.Starter: has the wrong form"),
        ("tier = 3", "tier = 2", "plans.business: has the same tier as plans.pro"),
        ("trial_days = 90", "trial_days = 366", "plans.pro.trial_days"),
        ("projects = 50", "projects = -1", "plans.pro.limits.projects"),
        ("tier = 0", "tier = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_refused_by_name(tmp_path, old, new, named):
    with pytest.raises(SetupError) as refusal:
        load(tmp_path, catalog_with(old, new))
    assert named in str(refusal.value)


def test_a_legacy_code_page_is_refused_rather_than_guessed(tmp_path):
    with pytest.raises(SetupError, match=r"line 5.*UTF-8"):
        load(tmp_path, catalog_with("Starter", "Café"), "cp1252")
