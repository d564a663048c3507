import pytest
from hypothesis import given
from hypothesis import strategies as st

from billing_site.invoicing.numbering import format_number
from billing_site.invoicing.tax import Treatment, split
from billing_site.invoicing.words import amount_in_words


@pytest.mark.parametrize(
    ("total", "taxable", "half", "igst"),
    [
        (9900, 8390, 755, 1510),
        (19900, 16864, 1518, 3036),
        (39900, 33814, 3043, 6086),
        (49900, 42288, 3806, 7612),
        (399_000, 338_136, 30432, 60864),
    ],
)
def test_the_catalogs_prices_split_to_the_paisa(total, taxable, half, igst):
    assert split(total, Treatment.INTRA_STATE, 18) == (total, taxable, half, half, 0)
    assert split(total, Treatment.INTER_STATE, 18) == (total, taxable, 0, 0, igst)


def test_an_odd_igst_does_not_unbalance_the_halves():
    assert split(10000, Treatment.INTRA_STATE, 18) == (10000, 8474, 763, 763, 0)
    assert split(10000, Treatment.INTER_STATE, 18) == (10000, 8475, 0, 0, 1525)
    assert split(85500, Treatment.EXPORT_WITH_IGST, 18) == (85500, 72458, 0, 0, 13042)


@given(st.integers(100, 10**10), st.sampled_from(Treatment), st.integers(0, 40))
def test_the_parts_always_add_up(total, treatment, rate):
    parts = split(total, treatment, rate)
    assert sum(parts[1:]) == total
    assert abs((total - parts.taxable) * (100 + rate) - total * rate) <= 100 + rate


def test_a_number_never_has_more_than_sixteen_characters():
    assert [format_number("INV/26-27", serial) for serial in (1, 1_000_000)] == ["INV/26-27/000001", "INV/2627/1000000"]


@pytest.mark.parametrize(
    ("amount", "currency", "words"),
    [
        (39900, "INR", "Rupees Three Hundred Ninety-Nine Only"),
        (
            1_23_45_678_01,
            "INR",
            "Rupees One Crore Twenty-Three Lakh Forty-Five Thousand Six Hundred Seventy-Eight and One Paisa Only",
        ),
        (150_000_50, "USD", "US Dollars One Hundred Fifty Thousand and Fifty Cents Only"),
    ],
)
def test_amounts_in_words(amount, currency, words):
    assert amount_in_words(amount, currency) == words
