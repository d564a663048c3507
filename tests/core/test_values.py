import pytest
from hypothesis import given
from hypothesis import strategies as st

from billing_site.core import brand, money, places, urls


@pytest.mark.parametrize(
    ("amount", "currency", "shown"),
    [
        (1_23_456_00, "INR", "₹1,23,456"),
        (319_920, "INR", "₹3,199.20"),
        (123_456_00, "USD", "$123,456"),
        (-5, "INR", "-₹0.05"),
    ],
)
def test_money_is_grouped_as_its_readers_expect(amount, currency, shown):
    assert money.format_money(amount, currency) == shown


@given(st.integers(0, money.LARGEST_AMOUNT), st.sampled_from(["INR", "USD"]))
def test_any_amount_we_show_reads_back_the_same(amount, currency):
    assert money.parse_amount(money.format_money(amount, currency), currency) == amount


@pytest.mark.parametrize(
    "gstin", ["29ZZZCZ0001Z1ZW", "29ZZZPZ0002Z1Z4", "27ZZZCZ0003Z1ZY", "04ZZZFZ0004Z1ZZ", "38ZZZCZ0005Z1ZT"]
)
def test_a_gstin_is_accepted_in_any_case_or_spacing(gstin):
    assert places.gstin(f" {gstin[:2]} {gstin[2:].lower()}\u00a0") == gstin


@pytest.mark.parametrize("gstin", ["29ZZZCZ0001Z1ZX", "29ZZZCZ0001Z1Z", "२९ZZZCZ0001Z1ZW"])
def test_a_mistyped_gstin_is_refused(gstin):
    with pytest.raises(ValueError, match="GSTIN"):
        places.gstin(gstin)


def test_states_are_known_by_code_or_name():
    assert [places.state_code(typed) for typed in ("7", "tamil nadu", "Jammu & Kashmir")] == ["07", "33", "01"]


@given(st.binary(min_size=3, max_size=3))
def test_any_brand_colour_gives_readable_text(colour):
    shades = {name: brand.rgb(shade) for name, shade in brand.palette(f"#{colour.hex()}").items()}
    assert brand.contrast(shades["fill"], shades["on_fill"]) >= 4.5
    assert brand.contrast(shades["text_on_light"], brand.LIGHT_GROUND) >= 4.5
    assert brand.contrast(shades["text_on_dark"], brand.DARK_GROUND) >= 4.5


@pytest.mark.parametrize(
    "target", ["//example.org", "/\\example.org", "https://example.org", "/\t/example.org", "javascript:x", ""]
)
def test_these_addresses_are_not_on_this_site(target):
    assert not urls.is_on_this_site(target)
