"""What a buyer should have left of each allowance, by the rules in docs/allowances.md. Times are Unix seconds."""

import itertools
from collections import Counter
from math import inf
from typing import NamedTuple

from tests.simulation.expected_time import Time, entitlements_at
from tests.simulation.price_list import DAY, METERS, midnight_before

SCOPES = {"pass": "paid", "cycle": "paid", "grace": "paid", "trial": "trial", "gift": "gift"}


class Allowance(NamedTuple):
    window: tuple
    limit: int | None
    used: int
    resets_at: int

    def covers(self, amount):
        return amount if self.limit is None else min(amount, max(0, self.limit - self.used))


def leading_at(moment, times):
    """The time whose months count: the newest paid time, else a trial or grace, else what the oldest gift began in."""
    leading = first_at(moment, times)
    while leading and leading.kind == "gift":
        under = first_at(leading.start, [time for time in times if time.kind != "grace"])
        if under is leading:
            break
        leading = under
    return leading


def first_at(moment, times):
    covering = [time for time in times if time.kind in SCOPES and time.start <= moment < time.end]
    for kinds, choose in ((("pass", "cycle"), max), (("trial", "grace"), max), (("gift",), min)):
        if found := [time for time in covering if time.kind in kinds]:
            return choose(found, key=lambda time: time.start)
    return None


class Meters:
    def __init__(self):
        self.free, self.used, self.holds, self.lapse_of = None, Counter(), {}, {}

    def sign_up(self, now):
        self.free = Time("free", None, midnight_before(now))

    def pass_time(self, now):
        for hold_id in [hold_id for hold_id, (lapses, *_) in self.holds.items() if lapses <= now]:
            self.close_hold(hold_id, 0)

    def hold(self, hold_id, meter, allowance, covered, lapses):
        self.holds[hold_id] = lapses, meter, allowance.window, covered
        self.lapse_of[hold_id] = lapses

    def close_hold(self, hold_id, captured):
        """Gives the credits to keep, for what was captured past the allowance."""
        _, meter, window, covered = self.holds.pop(hold_id)
        self.used[window] -= max(0, covered - captured)
        return max(0, captured - covered) * METERS[meter][1]

    def allowance(self, meter, moment, times):
        is_daily, _, limits = METERS[meter]
        plan, seats, _ = entitlements_at(moment, times)
        leading = leading_at(moment, times)
        if is_daily:
            start = midnight_before(moment)
            end = start + DAY
        else:
            months = itertools.pairwise(map((leading or self.free).month_start, itertools.count()))
            start, end = next(pair for pair in months if moment < pair[1])
            edges = (edge for time in times for edge in (time.start, time.end) if moment < edge < end)
            if not leading or leading.kind != "grace":
                end = min(end, min((edge for edge in edges if leading_at(edge, times) is not leading), default=inf))
        window = meter, SCOPES[leading.kind] if leading else "free", start
        return Allowance(window, limits[plan] and limits[plan] * seats, self.used[window], end)
