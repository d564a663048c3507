import pytest

from billing_site.core import place_names, places
from billing_site.core.environment import load_settings
from billing_site.core.errors import SetupError
from billing_site.invoicing.gstr1 import write_gstr1
from tests.support.site import SETTINGS, ok

DEDUCTOR = "29ZZZZ00001Z1DT"
EMBASSY = "0726ZZZ00001UN4"
GOVERNMENT = "29ZZZZ00001Z1ZK"


@pytest.mark.parametrize(
    ("code", "spellings"),
    [
        ("21", ["Orissa", "OR", "od", "IN-OD", "21-Orissa"]),
        ("27", ["MH", "IN-MH", "Mahārāshtra", "Maharastra", "Maharashtra (27)", "27 - MH"]),
        ("29", ["29-Karnataka", "29 \u2013 KARNATAKA", "२९"]),
        ("01", ["1", "J&K", "J & K", "JammuAndKashmir"]),
        ("05", ["Uttaranchal", "UK"]),
        ("07", ["New Delhi", "NCT of Delhi"]),
        ("09", ["U.P.", "uttarpradesh"]),
        ("26", ["25", "25-Daman & Diu", "Dadra & Nagar Haveli", "Dadra & Nagar Haveli & Daman & Diu"]),
        ("35", ["Andaman & Nicobar", "AN"]),
        ("37", ["28", "28-Andhra Pradesh", "AP", "Andhra Pradesh"]),
        ("97", ["97-Other Territory"]),
    ],
)
def test_a_state_is_known_however_it_is_written(code, spellings):
    assert {places.state_code(typed) for typed in spellings} == {code}


def test_no_name_stands_for_two_places():
    for find, names, other_names in (
        (places.state_code, places.STATES, place_names.STATES),
        (places.country_code, places.countries(), place_names.COUNTRIES),
    ):
        spellings = [(code, spelling) for code, name in names.items() for spelling in (code, name)]
        spellings += [(code, name) for code, listed in other_names.items() for name in listed.split(", ")]
        assert [spelling for code, spelling in spellings if find(spelling) != code] == []


@pytest.mark.parametrize(
    ("typed", "message"),
    [("27-Karnataka", "disagree"), ("Karnatka", "Did you mean Karnataka")]
    + [(typed, "two-digit") for typed in ("96", "IN", "-", "Texas", "29-Texas", "560001")],
)
def test_a_doubtful_state_is_not_guessed(typed, message):
    with pytest.raises(ValueError, match=message):
        places.state_code(typed)


def test_a_country_is_known_by_code_or_name():
    wanted = {
        "India": "IN", "ind": "IN", "भारत": "IN", "U.S.A.": "US", "UK": "GB", "UAE": "AE", "DEU": "DE",
        "The Netherlands": "NL", "Cote d'Ivoire": "CI", "Saint Lucia": "LC", "Viet Nam": "VN", "AND": "AD",
        "Trinidad and Tobago": "TT",
    }  # fmt: skip
    assert {typed: places.country_code(typed) for typed in wanted} == wanted
    for typed in ("Congo", "Korea", "-", "the"):
        with pytest.raises(ValueError, match="two-letter"):
            places.country_code(typed)


def test_a_state_code_that_america_shares_needs_the_country(site):
    def put(**place):
        return site.call("PUT", "u1", {"email": "a@example.com", "name": "A"} | place)

    assert "Give the country too" in put(state="GA").json["error"]["details"]["state"]
    assert ok(put(state="MH"))["country"] == "IN"
    assert ok(put(state="GA", country="USA"))["state"] is None
    assert ok(put(state="GA", country="India"))["state"] == "30"


def test_every_kind_of_registered_buyer_is_reported_as_b2b(site, tmp_path):
    numbers = [DEDUCTOR, GOVERNMENT, EMBASSY, "2726ZZZ00002ON6", "29ZZZCZ0001Z1D5", "97ZZZCZ0001Z1ZT"]
    for number in numbers:
        site.buyer(gstin=f"GSTIN: {number.lower()}", state=None).buy()
    write_gstr1("2027-01", tmp_path)
    rows = [line.split(",") for line in (tmp_path / "b2b,sez,de.csv").read_text().splitlines()[1:]]
    assert [(row[0], row[5][:2], row[8]) for row in rows] == [(each, each[:2], "Regular B2B") for each in numbers]


@pytest.mark.parametrize(
    ("number", "message"),
    [
        ("2926ZZZ00003NRT", "non-resident"),
        ("9926ZZZ00004OSH", "foreign online seller"),
        ("29ZZZCZ0001Z1C7", "tax collector"),
        ("29ZZZZ00001Z1CV", "tax collector"),
        ("28ZZZCZ0001Z1ZY", "Andhra Pradesh is 37"),
        ("99ZZZCZ0001Z1ZP", "no state has 99"),
        ("0726ZZZ00001UN5", "typing mistake"),
    ],
)
def test_a_number_that_cannot_be_a_buyers_is_refused_by_name(number, message):
    with pytest.raises(ValueError, match=message):
        places.gstin(number)


def test_the_seller_needs_a_sellers_gstin():
    assert load_settings(SETTINGS | {"seller_gstin": GOVERNMENT}).seller_gstin == GOVERNMENT
    for number, kind in ((DEDUCTOR, "deductor"), (EMBASSY, "embassy")):
        with pytest.raises(SetupError, match=f"SELLER_GSTIN: .*{kind}"):
            load_settings(SETTINGS | {"seller_gstin": number})
