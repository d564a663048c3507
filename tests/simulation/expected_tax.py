"""What a buyer is charged and how an invoice splits it, by the rules in docs/catalog.md and docs/gst.md."""

from fractions import Fraction
from typing import NamedTuple

from tests.simulation.price_list import half_up

SELLERS_STATE, ABROAD, RATE = "29", "96", 18


class Tariff(NamedTuple):
    """How one buyer is priced and taxed."""

    place: str
    is_gst_on_top: bool
    has_lut: bool

    @property
    def currency(self):
        return "USD" if self.place == ABROAD else "INR"

    def taxes(self, amount, per):
        """CGST, SGST and IGST. `per` is 100 for a price before GST, and 118 for one that includes it."""
        if self.place == ABROAD and self.has_lut:
            return [0, 0, 0]
        if self.place == SELLERS_STATE:
            half = half_up(Fraction(RATE * amount, 2 * per))
            return [half, half, 0]
        return [0, 0, half_up(Fraction(RATE * amount, per))]

    def charge(self, price):
        return price + sum(self.taxes(price, 100)) if self.is_gst_on_top else price

    def charge_for(self, item):
        """GST goes on one seat's price, which the seats then multiply."""
        return self.charge(item._replace(seats=1).price(self.currency)) * item.seats

    def parts(self, total):
        taxes = self.taxes(total, 100 + RATE)
        return dict(zip(("cgst", "sgst", "igst", "taxable"), (*taxes, total - sum(taxes)), strict=True))
