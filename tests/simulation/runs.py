"""Several histories that share a site and a Razorpay account, while messages and calls go wrong around them."""

import random

from billing_site.billing.pricing.coupons import create_coupon
from billing_site.models import InboundEvent, Job
from billing_site.sandbox import switches
from billing_site.sandbox.world import DAY, HOUR
from tests.simulation.diary import Diary
from tests.simulation.expected_tax import ABROAD, SELLERS_STATE, Tariff
from tests.simulation.histories import History
from tests.simulation.moving_in import move_in
from tests.simulation.price_list import CATALOG, COUPONS, SUBSCRIPTION_YEARS
from tests.support.transfers import BANK_DETAILS

FAULTS = ("html_502", "throttled", "done_but_unanswered", "done_but_unanswered", "busy")
PLACES = ({}, {}, {"state": "27"}, {"country": "US", "state": None})
STEPS_EACH = 7
IMPORTED = 0.3
LUT = "AD2904260000001"


def has_gst_on_top(seed):
    return seed % 3 == 0


def has_lut(seed):
    return seed % 2 == 0


def settings_for(seed):
    return {
        "catalog": f'gst = "extra"\n{CATALOG}' if has_gst_on_top(seed) else CATALOG,
        "seller_lut": LUT if has_lut(seed) else None,
        "bank_details": BANK_DETAILS,
        "subscription_years": SUBSCRIPTION_YEARS,
        "razorpay_breaker_seconds": 0,
    }


class Run:
    def __init__(self, site, seed, buyers):
        self.site, self.world, self.chance = site, site.world, random.Random(seed)
        self.seed = seed
        self.world.set(**{name: self.chance.choice(choices) for name, (_, choices) in switches.UNCLEAR.items()})
        self.world.set(auto_capture=self.chance.choice(["on", "on", "on", "off"]))
        self.loss = self.chance.choice([0.1, 0.6, 0.8, 0.9, 1])
        self.held_back, self.diary = [], Diary(self.world)
        for code, (percent, most) in COUPONS.items():
            create_coupon(code, percent_off=percent, max_uses=most)
        places = [self.chance.choice(PLACES) for _ in range(buyers)]
        self.histories = [(move_in if self.chance.random() < IMPORTED else History)(self, place) for place in places]

    def tariff_for(self, place):
        where = ABROAD if "country" in place else place.get("state", SELLERS_STATE)
        return Tariff(where, has_gst_on_top(self.seed), has_lut(self.seed))

    def play(self):
        with self.diary.listening():
            for _ in range(STEPS_EACH):
                self.play_round()
            self.calm_down()

    def play_round(self):
        for history in self.histories:
            self.world.next_faults = self.some_faults()
            history.step()
            self.world.advance(self.chance.randint(1, 90))
            self.deliver_some()
        self.world.advance(self.chance.choice([HOUR, 2 * DAY, 9 * DAY, 16 * DAY, 29 * DAY, 33 * DAY]))
        self.deliver_some()
        if self.chance.random() < 0.15:
            self.site.work("checks", "periodic", "time")

    def some_faults(self):
        if self.chance.random() < 0.7:
            return []
        return ["healthy"] * self.chance.randint(0, 4) + self.chance.choices(FAULTS, k=self.chance.randint(1, 4))

    def deliver_some(self):
        """Webhooks are lost, repeated, held back for later and shuffled."""
        for message in self.site.take_webhooks():
            if self.chance.random() >= self.loss:
                repeats = self.chance.choice([[], [], [], [], [message], [message | {"id": message["id"] + "x"}]])
                self.held_back += [message, *repeats]
        self.chance.shuffle(self.held_back)
        cut = self.chance.randint(0, len(self.held_back) // 2)
        now, self.held_back = self.held_back[cut:], self.held_back[:cut]
        self.post(now)

    def post(self, messages):
        self.site.receive(messages)
        self.site.work(*["events", "fetch"] * bool(messages), "razorpay")

    def calm_down(self):
        """Razorpay recovers, reconciliation runs, by command or by the worker's own schedule, and only then do
        the oldest webhooks turn up."""
        self.world.next_faults = []
        if self.chance.random() < 0.5:
            self.world.advance(2 * HOUR)
            self.site.reconcile()
        else:
            self.world.advance(DAY + 1)
            self.site.work("events", "fetch", "razorpay", "checks", "periodic", "time")
        self.post(self.held_back)
        failed = [row.last_error for model in (InboundEvent, Job) for row in self.site.rows(model) if row.parked_at]
        assert all(error.startswith("Razorpay") for error in failed), failed
