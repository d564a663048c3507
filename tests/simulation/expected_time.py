"""The plan that a buyer should have at each moment, by the rules in docs/subscriptions.md. Times are Unix seconds."""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction
from math import inf

from tests.simulation.price_list import (
    DAY,
    GRACE,
    SMALLEST_CHARGE,
    Item,
    day_of_month,
    days_begun,
    half_up,
    midnight_before,
    months_after,
)


@dataclass(eq=False)
class Time:
    """A pass, a cycle, a trial, a gift or grace."""

    kind: str
    item: Item
    start: float = inf
    whole_end: float = inf
    mandate_id: str | None = None
    anchor_day: int | None = None
    kept: Fraction = Fraction(1)
    given_up: float = inf

    def cut(self, kept):
        return self.start + int((self.whole_end - self.start) * kept)

    @property
    def end(self):
        return max(self.start, min(self.cut(self.kept), self.given_up))

    @property
    def with_bases(self):
        return [self]

    @property
    def days(self):
        return days_begun(self.whole_end - self.start)

    def month_start(self, month):
        """Counting from 0. Razorpay's cycles turn at midnight, and the last month of paid time ends with it."""
        if month == 0:
            return self.start
        if self.kind in ("pass", "cycle") and month >= self.item.months:
            return months_after(self.whole_end, month - self.item.months)
        start = months_after(self.start, month, self.anchor_day)
        return midnight_before(start) if self.kind in ("cycle", "grace") else start


@dataclass(eq=False)
class UpgradePart:
    """One upgrade has a part over each period that it improves. A refund takes paid time from the last part first."""

    item: Item
    base: "Time | UpgradePart"
    priced_at: int
    parts: list
    # Time at the base's start and end that was not charged for.
    margins: tuple = (0, 0)
    # Each time under it, with the share of it that was left when this was priced.
    priced_over: tuple = ()
    kept: Fraction = Fraction(1)
    given_up: float = inf
    # The extra credits for each month of the time under it, where they come monthly.
    instalments: dict = field(default_factory=dict)
    kind = "upgrade"

    @property
    def whole_end(self):
        return self.base.whole_end

    @property
    def start(self):
        return min(max(self.priced_at, self.base.start), self.whole_end)

    @property
    def charged_for(self):
        return range(max(self.start, self.base.start + self.margins[0]), self.whole_end - self.margins[1])

    @property
    def with_bases(self):
        return [self, *self.base.with_bases]

    def cut(self, kept):
        in_order = sorted(self.parts, key=lambda part: part.charged_for.start)
        lengths = [len(part.charged_for) for part in in_order]
        left = int(sum(lengths) * kept) - sum(lengths[: in_order.index(self)])
        return inf if kept == 1 else self.charged_for.start + left if left > 0 else self.start

    @property
    def end(self):
        as_priced = (under.cut(kept) for under, kept in self.priced_over)
        return max(self.start, min(self.cut(self.kept), self.base.end, self.given_up, *as_priced))

    @property
    def days(self):
        return self.base.days


def best_at(moment, times):
    """Of equals, the newest."""
    covering = [time for time in reversed(times) if time.start <= moment < time.end]
    return max(covering, key=lambda time: (time.item.rank, time.kind != "grace"), default=None)


def stretches(times, since):
    """From `since` on: the start, the end and the best time, or None, of each stretch."""
    edges = sorted({since, *(edge for time in times for edge in (time.start, time.end) if edge > since)})
    found = []
    for best, pairs in itertools.groupby(itertools.pairwise([*edges, inf]), lambda pair: best_at(pair[0], times)):
        starts, ends = zip(*pairs, strict=True)
        found.append((starts[0], ends[-1], best))
    return found


def shared_by_month(credits, year, start, end):
    """A twelfth for each month of the year between two moments, and a share by days for part of one."""
    shares = {}
    for month in range(12):
        begins, ends = year.month_start(month), year.month_start(month + 1)
        days = days_begun(min(end, ends) - max(start, begins))
        if days > 0:
            shares[month] = half_up(Fraction(credits * days, 12 * days_begun(ends - begins)))
    return shares


class Calendar:
    def __init__(self):
        self.times = []

    def of(self, *kinds):
        """Those with any time in them."""
        return [time for time in self.times if time.kind in kinds and time.end > time.start]

    def is_paid_after(self, now):
        return any(time.end > now for time in self.of("pass", "cycle"))

    def runs_out(self, now, item):
        """Gifts begin when they are given, so any that is as good as the item and has time left is in its way."""
        gifts = [gift for gift in self.of("gift") if gift.item.rank >= item.rank]
        return max((time.end for time in self.of("pass", "cycle", "trial") + gifts if time.end > now), default=None)

    def add(self, times, now):
        self.times += times
        self.queue_passes(now)

    def lift_trial(self, item, now):
        if (trial := best_at(now, self.of("trial"))) and item.rank > trial.item.rank:
            trial.item = item

    def give_up(self, now, kinds=("pass", "cycle", "upgrade", "trial")):
        ahead = [time for time in self.times if time.kind in kinds and now < time.end]
        for time in ahead:
            if time.start <= now or time.kind == "cycle":
                time.given_up = now
        self.queue_passes(now)

    def queue_passes(self, now):
        """Each pass goes in the first room after the older ones. One that has begun only ever moves later."""
        older = []
        for ticket in (time for time in self.times if time.kind == "pass"):
            if ticket.whole_end > now and ticket.given_up == inf:
                start = self._first_room(ticket, older, now)
                if start != ticket.start:
                    anchors = [other.anchor_day for other in older if other.end == other.whole_end == start]
                    ticket.start, ticket.anchor_day = start, anchors[0] if anchors else day_of_month(start)
                    ticket.whole_end = months_after(start, ticket.item.months, ticket.anchor_day)
            older.append(ticket)

    def _first_room(self, ticket, older, now):
        is_waiting = ticket.start > now
        before = self.times[: self.times.index(ticket)]
        gifts = [gift for gift in self.of("gift") if gift in before and gift.item.rank >= ticket.item.rank]
        others = [*older, *self.of("cycle"), *(self.of("trial") + gifts) * is_waiting]

        def is_in_the_way(other, start):
            shared = min(other.end, months_after(start, ticket.item.months)) - max(other.start, start)
            # Cycles end at midnight, so one may share part of a day with a pass.
            may_share = other.kind == "cycle" and not (is_waiting and other.start <= start)
            return shared > DAY * may_share

        start = min(ticket.start, now)
        while blocking := [other for other in others if is_in_the_way(other, start)]:
            start = min(blocking, key=lambda other: other.start).end
        return start

    def price_upgrade(self, target, price_of, now):
        """The amount, the credits that come at once, and the parts. No parts: it is not an upgrade."""
        amount, credits, parts = 0, 0, []
        for start, end, held in stretches(self.of("pass", "cycle", "upgrade"), now):
            better = held and target.in_cycle_of(held.item)
            if held and better.rank > held.item.rank:
                left = Fraction(days_begun(end - start), held.days)
                amount += half_up((price_of(better) - price_of(held.item)) * left)
                extra = better.credits - held.item.credits
                margins = (start - held.start) * (start > now), held.whole_end - end
                priced_over = tuple((under, under.kept) for under in held.with_bases)
                parts.append(UpgradePart(better, held, now, parts, margins, priced_over))
                if better.credits_come_monthly:
                    parts[-1].instalments = shared_by_month(extra, held.with_bases[-1], start, end)
                else:
                    credits += half_up(extra * left)
        return max(amount, SMALLEST_CHARGE), credits, parts

    @property
    def last_paid(self):
        return max(self.of("pass", "cycle"), key=lambda time: time.end, default=None)

    def grace(self):
        """What there would be if a renewal were due: the end of a whole paid period, stretched."""
        last = self.last_paid
        if not last or last.end < last.whole_end:
            return []
        ending = [last, *(part for part in self.of("upgrade") if part.end == last.end)]
        return [Time("grace", best_at(last.end - 1, ending).item, last.end, last.end + GRACE)]

    def grace_before_first_charge(self, mandate_id, start_at):
        """What there would be while a mandate's first cycle is unpaid: whatever ended as it began, stretched."""
        own = [time for time in self.times if time.kind == "cycle" and time.mandate_id == mandate_id]
        ending = [time for time in self.times if time.start < time.end == start_at]
        if not ending or any(cycle.whole_end > start_at for cycle in own):
            return []
        return [Time("grace", max(ending, key=lambda time: time.item.rank).item, start_at, start_at + GRACE)]


def entitlements_at(moment, times):
    """The plan, its seats, and when it expires. Grace that has not begun is not promised."""
    gifts_for_teams = [
        Time("gift", gift.item._replace(seats=time.item.seats), max(gift.start, time.start), min(gift.end, time.end))
        for gift in times
        for time in times
        if gift.kind == "gift" and time.item.seats > 1
    ]
    (_, expires, held), *later = stretches(times + gifts_for_teams, moment)
    if not held:
        return "free", 1, None
    for _, end, following in later:
        if not following or following.kind == "grace" or following.item.plan != held.item.plan:
            break
        expires = end
    return held.item.plan, held.item.seats, expires
