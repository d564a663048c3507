"""Which GST applies to a sale, and how a tax-inclusive amount splits."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from billing_site.core import places
from billing_site.core.money import share


class Treatment(StrEnum):
    """How GST applies to a sale."""

    UNREGISTERED_SELLER = "unregistered_seller"
    INTRA_STATE = "intra_state"
    INTER_STATE = "inter_state"
    SEZ_UNDER_LUT = "sez_under_lut"
    SEZ_WITH_IGST = "sez_with_igst"
    EXPORT_UNDER_LUT = "export_under_lut"
    EXPORT_WITH_IGST = "export_with_igst"
    # An export must be paid for from abroad; a foreign address is not enough.
    ABROAD_PAID_FROM_INDIA = "abroad_paid_from_india"


UNDER_LUT = (Treatment.SEZ_UNDER_LUT, Treatment.EXPORT_UNDER_LUT)
ZERO_RATED_WITH_IGST = (Treatment.SEZ_WITH_IGST, Treatment.EXPORT_WITH_IGST)
EXPORTS = (Treatment.EXPORT_UNDER_LUT, Treatment.EXPORT_WITH_IGST)


class Parts(NamedTuple):
    """A tax-inclusive total, with its taxable value and its taxes."""

    total: int
    taxable: int
    cgst: int
    sgst: int
    igst: int

    def minus(self, other: "Parts") -> "Parts":
        return Parts(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Supply:
    treatment: Treatment
    place: str
    rate: int


def classify(seller: dict[str, Any], buyer: dict[str, Any], paid_from_abroad: bool, rate: int) -> Supply:
    """Return a sale's GST treatment, place of supply and rate."""
    is_abroad = buyer["country"] != "IN"
    place = places.ABROAD if is_abroad else buyer["state"]
    if not seller["gstin"]:
        return Supply(Treatment.UNREGISTERED_SELLER, place, 0)
    if is_abroad and not paid_from_abroad:
        treatment = Treatment.ABROAD_PAID_FROM_INDIA
    elif is_abroad:
        treatment = Treatment.EXPORT_UNDER_LUT if seller["lut"] else Treatment.EXPORT_WITH_IGST
    elif buyer["is_sez"] and buyer["gstin"]:
        treatment = Treatment.SEZ_UNDER_LUT if seller["lut"] else Treatment.SEZ_WITH_IGST
    else:
        treatment = Treatment.INTRA_STATE if place == seller["state"] else Treatment.INTER_STATE
    return Supply(treatment, place, 0 if treatment in UNDER_LUT else rate)


def split(total: int, treatment: str, rate: int) -> Parts:
    """Split a tax-inclusive total into its taxable value and taxes.

    The tax is rounded and the taxable value is the rest, so the halves match and the parts add up.
    """
    if treatment == Treatment.INTRA_STATE:
        half = share(total, rate, 2 * (100 + rate))
        return Parts(total, total - 2 * half, half, half, 0)
    igst = share(total, rate, 100 + rate)
    return Parts(total, total - igst, 0, 0, igst)
