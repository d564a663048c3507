"""Countries, GST state codes and GSTINs."""

import difflib
import re
import unicodedata
from functools import cache

import phonenumbers
from babel import Locale
from babel.core import get_global

from billing_site.core import place_names, text

ABROAD = "96"
STATES = {
    "01": "Jammu and Kashmir", "02": "Himachal Pradesh", "03": "Punjab", "04": "Chandigarh", "05": "Uttarakhand",
    "06": "Haryana", "07": "Delhi", "08": "Rajasthan", "09": "Uttar Pradesh", "10": "Bihar", "11": "Sikkim",
    "12": "Arunachal Pradesh", "13": "Nagaland", "14": "Manipur", "15": "Mizoram", "16": "Tripura",
    "17": "Meghalaya", "18": "Assam", "19": "West Bengal", "20": "Jharkhand", "21": "Odisha", "22": "Chhattisgarh",
    "23": "Madhya Pradesh", "24": "Gujarat", "26": "Dadra and Nagar Haveli and Daman and Diu", "27": "Maharashtra",
    "29": "Karnataka", "30": "Goa", "31": "Lakshadweep", "32": "Kerala", "33": "Tamil Nadu", "34": "Puducherry",
    "35": "Andaman and Nicobar Islands", "36": "Telangana", "37": "Andhra Pradesh", "38": "Ladakh",
}  # fmt: skip
PLACES_OF_SUPPLY = STATES | {"97": "Other Territory", ABROAD: "Other Countries"}
UTGST_TERRITORIES = frozenset({"04", "26", "31", "35", "38", "97"})

_RETIRED_STATES = {"25": "26", "28": "37"}
_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_PAN = "[A-Z]{5}[0-9]{4}[A-Z]"
_TAN = "[A-Z]{4}[0-9]{5}[A-Z]"
_SERIAL = "[0-9]{2}[A-Z]{3}[0-9]{5}"
# Each shape is the twelve characters between a number's state code and its check character.
_SELLER_SHAPE = f"{_PAN}[1-9A-Z][Z1-9ABD-J]|{_TAN}[0-9A-Z]Z"
_BUYER_ONLY_SHAPES = {
    "a tax deductor's (TDS) number": f"{_TAN}[1-9A-Z]D",
    "the UIN of an embassy or international body": f"{_SERIAL}[UO]N",
}
# GSTR-1 cannot list these as a buyer's.
_REFUSED_SHAPES = {
    "a non-resident taxable person's number": f"{_SERIAL}NR",
    "a foreign online seller's (OIDAR) number": f"{_SERIAL}OS",
    "a tax collector's (TCS) number": f"({_PAN}|{_TAN})[1-9A-Z]C",
}


@cache
def countries() -> dict[str, str]:
    names = Locale("en").territories
    return dict(sorted(((code, names[code]) for code in phonenumbers.SUPPORTED_REGIONS), key=lambda pair: pair[1]))


def _key(name: str) -> str:
    """Return a place's name without what varies in writing it: case, accents, spaces, punctuation and small words."""
    letters = unicodedata.normalize("NFKD", text.one_line(name)).upper()
    letters = re.sub(r"\bSAINT\b", "ST", re.sub(r"\b(AND|THE) ", "", letters))
    return "".join(filter(str.isalnum, letters))


def _by_key(names: dict[str, str], other_names: dict[str, str]) -> dict[str, str]:
    spellings = [(name, code) for code, listed in other_names.items() for name in listed.split(", ")]
    spellings += [(spelling, code) for code, name in names.items() for spelling in (code, name)]
    # The second form finds "JammuAndKashmir".
    return {_key(form): code for name, code in spellings for form in (name, name.replace(" ", ""))}


@cache
def _country_keys() -> dict[str, str]:
    # Babel's aliases hold ISO's three-letter codes.
    three_letter = {
        alias: codes[0]
        for alias, codes in get_global("territory_aliases").items()
        if len(alias) == 3 and alias.isalpha() and len(codes) == 1 and codes[0] in countries()
    }
    return three_letter | _by_key(countries(), place_names.COUNTRIES)


@cache
def _state_keys() -> dict[str, str]:
    return _by_key({code: name for code, name in PLACES_OF_SUPPLY.items() if code != ABROAD}, place_names.STATES)


def _suggestion(typed: str, keys: dict[str, str], names: dict[str, str]) -> str:
    nearest = difflib.get_close_matches(_key(typed), [key for key in keys if len(key) > 3], n=1, cutoff=0.8)
    return f" Did you mean {names[keys[nearest[0]]]}?" if nearest else ""


def country_code(typed: str) -> str:
    """Return a country's two-letter code, given a code or its English name."""
    if country := _country_keys().get(_key(typed)):
        return country
    raise ValueError(
        "Use a two-letter country code, such as IN or US." + _suggestion(typed, _country_keys(), countries())
    )


def state_code(typed: str) -> str:
    """Return the two-digit GST state code, given a code, a name, or both as in `29-Karnataka`."""
    keys = _state_keys()
    parts = re.findall(r"\d+|\D+", _key(typed).removeprefix("IN"))
    named = {keys.get(f"{int(part):02d}" if part.isdecimal() and len(part) <= 2 else part) for part in parts}
    states = sorted(filter(None, named))
    if not states or None in named:
        hint = _suggestion(typed, keys, PLACES_OF_SUPPLY)
        raise ValueError(f"Use a state's name or its two-digit GST code, such as 29 for Karnataka.{hint}")
    if len(states) > 1:
        meanings = " and ".join(f"{PLACES_OF_SUPPLY[state]} is {state}" for state in states)
        raise ValueError(f"The code and the name disagree: {meanings}. Give one of them.")
    return states[0]


def may_be_abroad(typed_state: str) -> bool:
    """Return whether a state's code is also well known outside India, as GA is for both Goa and Georgia."""
    return _key(typed_state) in place_names.SHARED_STATE_CODES


def gstin(typed: str) -> str:
    """Return a buyer's GSTIN or UIN in its standard form, or raise ValueError if an invoice cannot carry it."""
    return _registration(typed, _REFUSED_SHAPES, "Give your regular GSTIN, or leave this empty.")


def seller_gstin(typed: str) -> str:
    """Return a seller's GSTIN in its standard form, or raise ValueError if tax invoices cannot be issued under it."""
    return _registration(typed, _REFUSED_SHAPES | _BUYER_ONLY_SHAPES, "Give the regular GSTIN that you sell under.")


def _registration(typed: str, refused_shapes: dict[str, str], cure: str) -> str:
    number = re.sub(r"^(GSTIN|UIN)|[\W_]", "", text.code(typed))

    def has_shape(shape: str) -> bool:
        return bool(re.fullmatch(f"[0-9]{{2}}({shape})[0-9A-Z]", number))

    if not any(map(has_shape, (_SELLER_SHAPE, *_BUYER_ONLY_SHAPES.values(), *_REFUSED_SHAPES.values()))):
        raise ValueError("A GSTIN has 15 letters and digits, like 29ZZZCZ0001Z1ZW.")
    if number[14] != _check_character(number[:14]):
        raise ValueError("This GSTIN's last character does not match the rest. Check it for a typing mistake.")
    for kind, shape in refused_shapes.items():
        if has_shape(shape):
            raise ValueError(f"This is {kind}, which cannot be used here. {cure}")
    state = number[:2]
    if successor := _RETIRED_STATES.get(state):
        raise ValueError(f"State code {state} is retired; {STATES[successor]} is {successor}. Give the newer GSTIN.")
    if state == ABROAD or state not in PLACES_OF_SUPPLY:
        raise ValueError(f"A GSTIN begins with its state's code, and no state has {state}. {cure}")
    return number


def _check_character(first_fourteen: str) -> str:
    products = (_ALPHABET.index(character) * (1 + place % 2) for place, character in enumerate(first_fourteen))
    return _ALPHABET[-sum(sum(divmod(product, 36)) for product in products) % 36]


def phone_number(typed: str, country: str | None) -> str:
    try:
        number = phonenumbers.parse(typed, country or "IN")
    except phonenumbers.NumberParseException:
        number = None
    if number is None or not phonenumbers.is_possible_number(number):
        raise ValueError("Enter a phone number with its country code, like +91 98765 43210.")
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


def country_of_phone(number: str) -> str | None:
    region = phonenumbers.region_code_for_number(phonenumbers.parse(number))
    return region if region in countries() else None
