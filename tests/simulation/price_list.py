"""What the simulated seller charges, and the arithmetic of the manual, written out apart from the site's."""

import calendar
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from typing import NamedTuple

from tests.support.catalogs import metered

DAY = 86_400
IST = timezone(timedelta(hours=5, minutes=30))
SMALLEST_CHARGE = 100
SUBSCRIPTION_YEARS = 10
# What the seller's bank gives for a transfer in dollars.
RUPEES_A_DOLLAR = 85
TRIAL, GRACE = 90 * DAY, 7 * DAY
TIERS = {"free": 0, "pro": 1, "business": 2}
# Rupees, dollars, credits, and the days that those last. A plan's figures are for one seat.
PRICES = {
    "starter": (99, 2, 50, None),
    "pro": (199, 4, 120, 20),
    "enterprise": (499, 9, 350, None),
    "pro monthly": (399, 6, 50, None),
    "pro annual": (3990, 60, 600, None),
    "business monthly": (999, 15, 200, 35),
    "business annual": (9990, 150, 2400, None),
}
# Plans whose credits come month by month, and how many months each month's last.
MONTHLY_CREDITS = {"pro annual": None, "business annual": 2}
TRIAL_CREDITS = {"pro": 20, "business": 0}
# For each meter: whether it resets daily, the credits for each unit past the allowance, and each plan's allowance.
METERS = {
    "uploads": (False, 0, {"free": 5, "pro": 500, "business": 1000}),
    "renders": (True, 2, {"free": 2, "pro": 20, "business": None}),
}
CATALOG = metered(
    "[plans.pro]", "[plans.pro]\ntrial_credits = 20",
    "credits = 600", "credits_per_month = 50",
    "credits = 2400", "credits_per_month = 200, credits_expire_months = 2",
    "credits = 120", "credits = 120\ncredits_expire_days = 20",
    "credits = 200 }", "credits = 200, credits_expire_days = 35 }",
)  # fmt: skip
# The percentage off, and how many buyers may use it. Each may use it once.
COUPONS = {"TEN": (10, None), "ALL": (100, None), "SCARCE": (35, 2)}


class Item(NamedTuple):
    """A pack, or a plan with its cycle: "pro monthly"."""

    name: str
    seats: int = 1

    @property
    def is_pack(self):
        return " " not in self.name

    @property
    def plan(self):
        return self.name.split()[0]

    @property
    def months(self):
        return 12 if self.name.endswith("annual") else 1

    @property
    def rank(self):
        return TIERS[self.plan], self.seats

    @property
    def credits(self):
        return PRICES[self.name][2] * self.seats

    @property
    def credits_last(self):
        days = PRICES[self.name][3]
        return days and days * DAY

    @property
    def credits_come_monthly(self):
        return self.name in MONTHLY_CREDITS

    def price(self, currency):
        return PRICES[self.name][currency != "INR"] * 100 * self.seats

    def in_cycle_of(self, other):
        return Item(f"{self.plan} {other.name.split()[1]}", self.seats)


def half_up(fraction):
    return int(fraction + Fraction(1, 2))


def days_begun(seconds):
    return -(-seconds // DAY)


def midnight_before(moment):
    return int(datetime.fromtimestamp(moment, IST).replace(hour=0, minute=0, second=0).timestamp())


def day_of_month(moment):
    return datetime.fromtimestamp(moment, IST).day


def months_after(moment, months, day=None):
    local = datetime.fromtimestamp(moment, IST)
    years, month = divmod(local.month - 1 + months, 12)
    year, month = local.year + years, month + 1
    return int(local.replace(year, month, min(day or local.day, calendar.monthrange(year, month)[1])).timestamp())
