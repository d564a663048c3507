"""Countries, GST state codes and GSTINs."""

import re
from functools import cache

import phonenumbers
from babel import Locale

from billing_site.core import text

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
_GSTIN = re.compile(r"[0-9]{2}[A-Z]{5}[0-9]{4}[A-Z][1-9A-Z][Z1-9ABD-J][0-9A-Z]")


@cache
def countries() -> dict[str, str]:
    names = Locale("en").territories
    return dict(sorted(((code, names[code]) for code in phonenumbers.SUPPORTED_REGIONS), key=lambda pair: pair[1]))


def country_code(typed: str) -> str:
    country = text.code(typed)
    if country not in countries():
        raise ValueError("Use a two-letter country code, such as IN or US.")
    return country


def state_code(typed: str) -> str:
    """Return the two-digit GST state code, given the code or the state's name."""
    wanted = text.code(typed).replace("&", "AND")
    if wanted.isdecimal() and len(wanted) <= 2:
        wanted = f"{int(wanted):02d}"
    if wanted in _RETIRED_STATES:
        successor = _RETIRED_STATES[wanted]
        raise ValueError(f"State code {wanted} is retired; {STATES[successor]} is {successor}.")
    for state, name in PLACES_OF_SUPPLY.items():
        if state != ABROAD and wanted in (state, text.code(name)):
            return state
    raise ValueError("Use a two-digit GST state code, such as 29 for Karnataka.")


def gstin(typed: str) -> str:
    """Return a typed GSTIN in its standard form, or raise ValueError if it is not valid."""
    number = text.code(typed).replace("-", "")
    if not _GSTIN.fullmatch(number):
        raise ValueError("A GSTIN has 15 letters and digits, like 29ZZZCZ0001Z1ZW.")
    if number[14] != _check_character(number[:14]):
        raise ValueError("This GSTIN's last character does not match the rest. Check it for a typing mistake.")
    state_code(number[:2])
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
