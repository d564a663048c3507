"""One buyer's diary, replayed against the price list and the sandbox's record of money.

Each price quoted, spend allowed and entitlement shown along the way must be the one worked out here.
"""

import itertools
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from math import inf

from tests.simulation.expected_credits import Batch, Instalment, Wallet
from tests.simulation.expected_documents import Papers
from tests.simulation.expected_terms import counts_asked_for, counts_carrying_on, until_cancelled
from tests.simulation.expected_time import Calendar, Time, entitlements_at
from tests.simulation.expected_transfers import TransferRules
from tests.simulation.expected_use import Meters
from tests.simulation.price_list import (
    COUPONS,
    DAY,
    METERS,
    MONTHLY_CREDITS,
    SMALLEST_CHARGE,
    TRIAL,
    TRIAL_CREDITS,
    Item,
    day_of_month,
    half_up,
    months_after,
)

TOO_SOON_TO_WAIT_FOR = 15 * 60
LARGEST_MANDATE = 15_000_00


@dataclass
class Goods:
    item: Item
    # As the catalog would write it, and as it is charged.
    price: int
    amount: int
    # Those that come at once.
    credits: int
    times: list = field(default_factory=list)
    coupon: str | None = None
    batch: Batch | None = None
    instalments: list = field(default_factory=list)
    credits_returned: int = 0
    granted_at: int = 0
    # The mandate that must stop once this is paid, if it is paid before `useful_until`.
    replaces: str | None = None
    useful_until: float = inf

    def discounted(self, coupon, tariff):
        if coupon:
            self.coupon = coupon
            left = self.price - half_up(Fraction(self.price * COUPONS[coupon][0], 100))
            self.amount = tariff.charge(left and max(left, SMALLEST_CHARGE))
        return self


@dataclass
class Mandate:
    item: Item
    opened_at: int
    start_at: int | None
    is_trial: bool
    upfront: Goods | None
    # For a fixed term, as it was planned.
    term_ends: int | None = None
    # A coupon's period is the term's only charge, so the mandate must stop once that is paid.
    is_only_upfront: bool = False


def money_returned(payment, refunds, disputes):
    """Razorpay may show a lost dispute as a refund too: one that comes later, for the same amount, with no receipt."""
    total = sum(each["amount"] for each in refunds)
    for dispute in disputes:
        later = [
            each["amount"] for each in refunds if each["created_at"] > dispute["created_at"] and not each["receipt"]
        ]
        total += dispute["amount"] * (dispute["amount"] not in later)
    return min(payment["amount"], total)


def unix(written):
    return datetime.fromisoformat(written).timestamp()


def instalments_of(time):
    if not time.item.credits_come_monthly:
        return []
    by_month = time.instalments if time.kind == "upgrade" else dict.fromkeys(range(12), time.item.credits // 12)
    lasts = MONTHLY_CREDITS[time.item.name]
    return [Instalment(time, month, credits, lasts) for month, credits in by_month.items() if credits]


class Replay(TransferRules):
    def __init__(self, world, tariff, invoiced, goodwill):
        """`invoiced` is asked one thing: whether a scarce coupon's last use went to this buyer.

        `goodwill` has the receipts of the refunds that were to take nothing back.
        """
        self.goodwill, self.expiring_with_time = goodwill, []
        self.world, self.tariff, self.currency, self.invoiced = world, tariff, tariff.currency, invoiced
        self.wallet, self.calendar, self.now = Wallet(), Calendar(), 0
        self.meters, self.times_seen = Meters(), []
        # By Razorpay's ids. `sales` has None for a payment that must wait in review.
        self.orders, self.mandates, self.sales, self.reversals = {}, {}, {}, {}
        self.accepted, self.cancelled, self.coupons_used = [], set(), Counter()
        self.papers, self.proformas, self.adopted = {}, {}, None

    def play(self, entries):
        for self.now, what, details in entries:
            self.pass_time(self.now)
            try:
                getattr(self, what)(*details)
                self.start_credits_with_their_time()
                self.pass_time(self.now)
            except (AssertionError, KeyError) as error:
                error.add_note(f"at {self.now}: {what} {details}")
                raise

    def pass_time(self, now):
        self.wallet.pass_time(now)
        self.meters.pass_time(now)

    def signed_up(self):
        self.meters.sign_up(self.now)

    def brought_passes(self, item, paid_until):
        """Whole passes, counted back from the end."""
        ends = [paid_until]
        while ends[0] > self.now:
            ends.insert(0, months_after(paid_until, -item.months * len(ends)))
        day = day_of_month(paid_until)
        self.bring([Time("pass", item, start, end, anchor_day=day) for start, end in itertools.pairwise(ends)])

    def brought_mandate(self, mandate_id, item, start_at, paid_for, count):
        term_ends = months_after(start_at, count * item.months) if count < until_cancelled(item) else None
        self.mandates[mandate_id] = Mandate(item, self.now, start_at, False, None, term_ends)
        self.accepted.append(mandate_id)
        self.adopted = item.name
        self.bring([Time("cycle", item, *paid_for, mandate_id)])

    def bring(self, times):
        """Imported time brings only the monthly credits of months that have not begun."""
        self.calendar.add(times, self.now)
        self.wallet.instalments += [each for time in times for each in instalments_of(time) if each.due > self.now]

    def brought_used_trial(self, plan):
        self.calendar.add([Time("trial", Item(f"{plan} monthly"), self.now, self.now)], self.now)

    def start_credits_with_their_time(self):
        for goods in self.expiring_with_time:
            if goods.batch.expires > self.now:
                starts = max(goods.granted_at, *(time.start for time in goods.times))
                goods.batch.expires = starts + goods.item.credits_last

    def whole(self, item, *times):
        credits = 0 if item.credits_come_monthly else item.credits
        return Goods(item, item.price(self.currency), self.tariff.charge_for(item), credits, list(times))

    def upgrade_to(self, item, quoted):
        """An adopted mandate's price includes its GST, and so does a seat added to it, which can round otherwise."""
        price, credits, parts = self.calendar.price_upgrade(item, lambda each: each.price(self.currency), self.now)
        inclusive = self.calendar.price_upgrade(item, self.tariff.charge_for, self.now)[0]
        amount = inclusive if (item.name, quoted) == (self.adopted, inclusive) else self.tariff.charge(price)
        return Goods(item, price, amount, credits, parts) if parts else None

    def goods_on_order(self, item, coupon, quoted=None):
        if item.is_pack:
            return self.whole(item).discounted(coupon, self.tariff)
        return (self.upgrade_to(item, quoted) or self.whole(item, Time("pass", item))).discounted(coupon, self.tariff)

    def opened_order(self, answer, item, coupon):
        goods = self.goods_on_order(item, coupon, answer["amount"])
        assert (answer["amount"], answer["currency"]) == (goods.amount, self.currency), goods
        if answer.get("at_renewal"):
            assert self.currency == "INR" and self.tariff.charge_for(item) > LARGEST_MANDATE, (
                "a mandate could have paid for it"
            )
            goods.replaces = self.accepted[-1]
            goods.useful_until = max((part.end for part in goods.times if part.kind == "upgrade"), default=inf)
        if goods.amount:
            assert self.world.get("order", answer["order_id"])["amount"] == goods.amount
            self.orders[answer["order_id"]] = goods
        else:
            self.hand_over(goods)

    def opened_mandate(self, answer, created, item, coupon, is_trial, term, earlier):
        """`created` is the new subscription at Razorpay, and `earlier` the others. "Keep my plan" names no item."""
        is_kept, item = item is None, item or self.mandates[self.accepted[-1]].item
        runs_out = self.calendar.runs_out(self.now, item)
        start_at = runs_out if runs_out and runs_out > self.now + TOO_SOON_TO_WAIT_FOR else None
        upfront = None
        if is_trial:
            assert (start_at or 0) <= self.now + TRIAL, "it would charge for days that were given"
            start_at = self.now + TRIAL
        elif coupon:
            begins = start_at or self.now
            start_at = months_after(begins, item.months)
            upfront = self.whole(item, Time("cycle", item, begins, start_at, created["id"])).discounted(
                coupon, self.tariff
            )
        elif start_at and not is_kept:
            upfront = self.upgrade_to(item, answer["amount_due_now"])
        self.mandates[created["id"]] = Mandate(item, self.now, start_at, is_trial, upfront)
        self.count_charges(created, coupon, term, earlier)
        a_cycle = self.world.get("plan", created["plan_id"])["item"]["amount"] * created["quantity"]
        add_on = upfront.amount if upfront else 0
        assert self.currency != "INR" or a_cycle <= LARGEST_MANDATE, "the bank would refuse its renewals"
        assert (a_cycle, created["start_at"]) == (self.tariff.charge_for(item), start_at), (item, start_at)
        assert sum(addon["amount"] for addon in created["_addons"]) == add_on, upfront
        assert answer["amount_due_now"] == (add_on if start_at else a_cycle)

    def count_charges(self, created, coupon, term, earlier):
        mandate, count = self.mandates[created["id"]], created["total_count"]
        item, start = mandate.item, mandate.start_at or self.now
        if term:
            assert count in counts_asked_for(item, term["total_count"], coupon)
            mandate.is_only_upfront = term["total_count"] == 1 and bool(coupon)
        else:
            last = self.accepted[-1] if self.accepted else None
            assert count in counts_carrying_on(self.mandates.get(last), earlier.get(last), item, start, self.now)
        if count != until_cancelled(item):
            mandate.term_ends = months_after(start, count * item.months)

    def corrected(self, payment_id, changes, was_issued):
        assert was_issued == self.papers[payment_id].correct(changes)

    def heard_of_mandate(self, mandate_id):
        assert "_method" in self.world.get("subscription", mandate_id), "nobody authorised it"
        mandate = self.mandates[mandate_id]
        self.accepted.append(mandate_id)
        if mandate.is_trial and not self.has_had_trial:
            self.calendar.add([Time("trial", mandate.item, mandate.opened_at, mandate.start_at)], self.now)
            self.wallet.add(TRIAL_CREDITS[mandate.item.plan])
        elif mandate.start_at:
            self.calendar.lift_trial(mandate.item, self.now)
        if mandate.upfront and not mandate.upfront.amount:
            self.hand_over(mandate.upfront)
            self.stop_if_only_upfront(mandate_id)

    def stop_if_only_upfront(self, mandate_id):
        if self.mandates[mandate_id].is_only_upfront:
            self.cancelled.add(mandate_id)

    @property
    def has_had_trial(self):
        return any(time.kind == "trial" for time in self.calendar.times)

    def started_trial(self, plan):
        assert not self.has_had_trial and not self.calendar.is_paid_after(self.now)
        self.calendar.add([Time("trial", Item(f"{plan} monthly"), self.now, self.now + TRIAL)], self.now)
        self.wallet.add(TRIAL_CREDITS[plan])

    def trial_extended(self, days):
        (trial,) = (time for time in self.calendar.times if time.kind == "trial")
        assert trial.end > self.now or not self.calendar.is_paid_after(self.now), "it was revived over paid time"
        assert all(cycle.end <= self.now for cycle in self.calendar.of("cycle")), "those days are paid for"
        trial.whole_end, trial.given_up = max(trial.end, self.now) + days * DAY, inf
        self.calendar.queue_passes(self.now)

    def trial_ended(self):
        assert not self.calendar.is_paid_after(self.now), "they had already paid"
        self.cancelled.update(self.accepted)
        self.calendar.give_up(self.now, ["trial"])

    def was_given(self, plan, days):
        self.calendar.add([Time("gift", Item(f"{plan} monthly"), self.now, self.now + days * DAY)], self.now)

    def lost_gifts(self):
        self.calendar.give_up(self.now, ["gift"])

    def left(self, keeps_paid_time):
        self.cancelled |= self.mandates.keys()
        if not keeps_paid_time:
            self.calendar.give_up(self.now)

    def heard_of_payment(self, payment_id, refund_ids, dispute_statuses):
        payment = self.world.get("payment", payment_id)
        assert "_captured_at" in payment, "it was never captured"
        self.reversals[payment_id] = refund_ids, dispute_statuses.keys()
        if payment_id not in self.sales:
            goods = self.goods_for(payment)
            self.sales[payment_id] = self.hand_over(goods) if self.pays_for(payment, goods) else None
            if self.sales[payment_id] and goods.replaces and payment["created_at"] < goods.useful_until:
                self.cancelled.add(goods.replaces)
            if payment["invoice_id"]:
                self.stop_if_only_upfront(self.world.get("invoice", payment["invoice_id"])["subscription_id"])
        if goods := self.sales[payment_id]:
            refunds = [self.world.get("refund", refund_id) for refund_id in refund_ids]
            invoiced = Papers(payment["amount"], payment.get("base_amount", payment["amount"]), self.tariff)
            self.papers.setdefault(payment_id, invoiced).hear_of_refunds(
                {each["id"]: each["amount"] for each in refunds}
            )
            refunds = [refund for refund in refunds if refund["receipt"] not in self.goodwill]
            disputes = [self.as_lost(*heard) for heard in dispute_statuses.items()]
            share = Fraction(money_returned(payment, refunds, disputes), payment["amount"])
            self.take_back(goods, share)
            if share == 1 and payment["invoice_id"]:
                end = max((time.whole_end for time in goods.times), default=0)
                in_time = ([each for each in kind if each["created_at"] < end] for kind in (refunds, disputes))
                if money_returned(payment, *in_time) == payment["amount"]:
                    self.cancelled.add(self.world.get("invoice", payment["invoice_id"])["subscription_id"])

    def as_lost(self, dispute_id, status):
        """The dispute, with what it had cost when it had this status as its amount."""
        dispute = self.world.get("dispute", dispute_id)
        return dispute if status == "lost" else dispute | {"amount": dispute["_conceded"]}

    def goods_for(self, payment):
        if not payment["invoice_id"]:
            return self.orders[payment["order_id"]]
        invoice = self.world.get("invoice", payment["invoice_id"])
        mandate_id = invoice["subscription_id"]
        mandate = self.mandates[mandate_id]
        if invoice["line_items"][0]["type"] != "plan":
            return mandate.upfront
        cycle = Time("cycle", mandate.item, invoice["billing_start"], invoice["billing_end"], mandate_id)
        return self.whole(mandate.item, cycle)

    def pays_for(self, payment, goods):
        return payment["amount"] == goods.amount and self.may_use_coupon(payment["id"], goods)

    def may_use_coupon(self, payment_id, goods):
        if self.coupons_used[goods.coupon]:
            return False
        return payment_id in self.invoiced if goods.coupon and COUPONS[goods.coupon][1] else True

    def hand_over(self, goods):
        if goods.coupon:
            self.coupons_used[goods.coupon] += 1
        goods.instalments = [each for time in goods.times for each in instalments_of(time)]
        self.wallet.instalments += goods.instalments
        if goods.credits:
            lasts = None if goods.instalments else goods.item.credits_last
            goods.batch = self.wallet.add(goods.credits, lasts and self.now + lasts)
            goods.granted_at = self.now
            if lasts and goods.times:
                self.expiring_with_time.append(goods)
        if goods.times:
            self.calendar.add(goods.times, self.now)
            self.calendar.lift_trial(goods.item, self.now)
            self.start_credits_with_their_time()
            self.wallet.pass_time(self.now)
        return goods

    def take_back(self, goods, share):
        """The last instalment goes first, and the credits that came at once go last."""
        left = half_up((goods.credits + sum(each.credits for each in goods.instalments)) * share)
        changes = []
        for instalment in reversed(goods.instalments):
            cancelled = min(left, instalment.credits)
            left -= cancelled
            if instalment.is_granted:
                changes.append((instalment.batch, cancelled - instalment.cancelled))
            instalment.cancelled = cancelled
        self.wallet.reverse([*changes, (goods.batch, left - goods.credits_returned)])
        goods.credits_returned = left
        for time in goods.times:
            time.kept = 1 - share
        self.calendar.queue_passes(self.now)

    def granted(self, amount, expires):
        self.wallet.add(amount, expires)

    def spent(self, amount, was_allowed):
        assert was_allowed == (self.wallet.balance >= amount), self.wallet.balance
        if was_allowed:
            self.wallet.take(amount)

    def held(self, hold_id, amount, seconds):
        assert bool(hold_id) == (self.wallet.balance >= amount), self.wallet.balance
        if hold_id:
            self.wallet.hold(hold_id, amount, self.now + seconds)

    def closed_hold(self, hold_id, captured, was_allowed):
        assert was_allowed == (hold_id in self.wallet.holds or not captured)
        if hold_id in self.wallet.holds:
            self.wallet.close_hold(hold_id, captured)

    def used(self, meter, amount, record_only, answer):
        allowance = self.meters.allowance(meter, self.now, self.times_seen)
        covered, credits = self.price_use(meter, amount, allowance, record_only, answer)
        if answer:
            self.wallet.take(credits)
            self.meters.used[allowance.window] += amount if record_only else covered
            assert (answer["used"], answer["credits_charged"]) == (self.meters.used[allowance.window], credits)

    def held_use(self, meter, amount, seconds, answer):
        allowance = self.meters.allowance(meter, self.now, self.times_seen)
        covered, credits = self.price_use(meter, amount, allowance, False, answer)
        if answer:
            self.wallet.hold(answer["hold_id"], credits, self.now + seconds)
            self.meters.hold(answer["hold_id"], meter, allowance, covered, self.now + seconds)
            self.meters.used[allowance.window] += covered

    def price_use(self, meter, amount, allowance, record_only, answer):
        """The units that the allowance covers and the credits for the rest. The site must have refused only if due."""
        covered, cost, balance = allowance.covers(amount), METERS[meter][1], max(0, self.wallet.balance)
        credits = (amount - covered) * cost
        assert bool(answer) == (record_only or covered == amount or 0 < credits <= balance), (allowance, balance)
        return covered, min(credits, balance)

    def closed_use_hold(self, hold_id, captured, was_allowed):
        may_be_forgotten = self.now > self.meters.lapse_of[hold_id] + 35 * DAY and not was_allowed
        assert was_allowed == (hold_id in self.meters.holds or not captured) or may_be_forgotten
        if hold_id in self.meters.holds:
            self.wallet.close_hold(hold_id, self.meters.close_hold(hold_id, captured))

    def saw(self, shown):
        """Grace hangs on a mandate's state, of which the site may not have heard yet. The last look is exact."""
        times = self.calendar.times
        possible = [times, times + self.calendar.grace() * bool(self.accepted)]
        possible += [times + self.grace_before_first_charge(mandate_id) for mandate_id in self.accepted[-1:]]
        agreeing = [each for each in possible if self.agrees_with(shown, self.now, each)]
        assert agreeing, (self.wallet.balance, self.meters.used, times)
        self.times_seen = agreeing[0]

    def grace_before_first_charge(self, mandate_id):
        return self.calendar.grace_before_first_charge(mandate_id, self.mandates[mandate_id].start_at)

    def agrees_with(self, shown, moment, times):
        expires = shown["plan_expires_at"] and unix(shown["plan_expires_at"])
        for meter, each in shown["allowances"].items():
            if (each["limit"], each["used"], unix(each["resets_at"])) != self.meters.allowance(meter, moment, times)[
                1:
            ]:
                return False
        wanted = (*entitlements_at(moment, times), self.wallet.balance)
        return (shown["plan"], shown["seats"], expires, shown["credits"]) == wanted
