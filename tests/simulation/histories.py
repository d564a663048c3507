"""Seeded histories: buyers do things over months, while messages and calls go wrong around them."""

import random
from contextlib import suppress

from billing_site.billing import refunds
from billing_site.core.errors import Refusal
from billing_site.gateway import NO_ANSWER
from billing_site.models import InboundEvent, Job
from billing_site.sandbox import buyer as bank
from billing_site.sandbox import delivery, switches
from billing_site.sandbox import refunds as dashboard
from billing_site.sandbox import subscriptions as mandates
from billing_site.sandbox.refusals import Refusal as RazorpayRefusal
from billing_site.sandbox.world import DAY, HOUR
from tests.support.site import WEBHOOK, ok

PLANS = ("pro monthly", "pro monthly", "business monthly", "business monthly", "pro annual", "business annual")
FAULTS = ("html_502", "throttled", "done_but_unanswered", "done_but_unanswered", "busy")
# How often each step is chosen. One that cannot be taken just then is passed over.
WEIGHTS = {
    "buy_pack": 3, "buy_pass": 2, "subscribe": 3, "change_plan": 6, "cancel": 2, "keep": 6, "pause_or_resume": 2,
    "spend": 4, "refund": 4, "fail_refund": 3, "dispute": 2, "decide_dispute": 8, "upset_bank": 3, "new_card": 8,
    "act_in_upi_app": 1, "pay_old_order": 2,
}  # fmt: skip
STEPS_EACH = 6


class History:
    """One buyer's doings. It remembers only what the buyer and the seller's app would know."""

    def __init__(self, run, buyer):
        self.run, self.buyer, self.world, self.chance = run, buyer, run.world, run.chance
        # Razorpay's id for each checkout, and the amount that the buyer was quoted.
        self.quoted, self.items, self.spends, self.log = {}, {}, {}, []

    def step(self):
        names = list(WEIGHTS)
        for name in self.chance.choices(names, [WEIGHTS[name] for name in names], k=20):
            with suppress(RazorpayRefusal):
                if getattr(self, name)() is False:
                    continue
            self.log.append(f"{self.world.time} {name}")
            return

    def post(self, send):
        answer = send()
        assert answer.status_code != 500, answer.text
        return answer.json if answer.status_code == 200 else None

    @property
    def payments(self):
        return self.world.find("payment", email=self.buyer.email)

    def subscriptions(self, *states):
        own = (self.world.get("subscription", id_) for id_ in self.quoted if id_.startswith("sub_"))
        return [each for each in own if not states or each["status"] in states]

    def running(self):
        return self.subscriptions("authenticated", "active", "pending", "halted", "paused")

    def check_out(self, send, item):
        if not (opened := self.post(send)):
            return
        key = opened.get("order_id") or opened["subscription_id"]
        self.quoted[key], self.items[key] = opened.get("amount", opened.get("amount_due_now")), item
        self.pay(opened)

    def pay(self, opened):
        methods = ["upi", "card", "card"] + (
            ["emandate"] if "subscription_id" in opened and self.chance.random() < 0.3 else []
        )
        outcomes = self.chance.choices([["pay"], ["decline", "pay"], ["late"], ["late", "pay"], []], [14, 2, 1, 1, 1])[
            0
        ]
        for outcome in outcomes:
            is_wrong = "order_id" in opened and outcome == "pay" and self.chance.random() < 0.04
            options = {"amount": opened["amount"] + 100} if is_wrong else {}
            method = (
                self.chance.choice(methods if outcome == "pay" else methods[:3])
                if opened["currency"] == "INR"
                else None
            )
            fields = self.buyer.pay(opened, method, outcome=outcome, **options)
        if outcomes[-1:] == ["pay"] and self.chance.random() < 0.5:
            self.post(lambda: self.buyer.verify(fields))

    def buy_pack(self):
        pack = self.chance.choice(["starter", "pro", "enterprise"])
        self.check_out(lambda: self.buyer.try_order(pack), pack)

    def buy_pass(self):
        if self.subscriptions("authenticated", "active"):
            return False
        item = self.chance.choice(PLANS)
        self.check_out(lambda: self.buyer.try_order(item), item)

    def subscribe(self):
        if self.subscriptions("authenticated", "active"):
            return False
        item, trial = self.chance.choice(PLANS), self.chance.random() < 0.2
        self.check_out(lambda: self.buyer.ask("create", item, trial=trial), item)

    def change_plan(self):
        if not self.running():
            return False
        item = self.chance.choice(PLANS)
        seats = self.chance.choice([1, 1, 2, 3]) if item == "business monthly" else 1
        self.check_out(lambda: self.buyer.ask("change", item, quantity=seats), item)

    def keep(self):
        if self.running() or not self.subscriptions("cancelled"):
            return False
        self.check_out(lambda: self.buyer.post("/subscriptions/keep"), None)

    def cancel(self):
        return bool(self.running()) and self.post(lambda: self.buyer.post("/subscriptions/cancel"))

    def pause_or_resume(self):
        action = "resume" if self.subscriptions("paused") else "pause"
        return bool(self.running()) and self.post(lambda: self.buyer.post(f"/subscriptions/{action}"))

    def pay_old_order(self):
        unpaid = [
            id_ for id_ in self.quoted if id_.startswith("order_") and self.world.get("order", id_)["status"] != "paid"
        ]
        return bool(unpaid) and self.pay(self.world.get("order", unpaid[0]) | {"order_id": unpaid[0]})

    def spend(self):
        if not self.payments:
            return False
        key, amount = f"spend-{len(self.log)}", self.chance.randint(1, 80)
        for _ in range(self.chance.randint(1, 2)):
            if self.post(lambda: self.buyer.spend(amount, key)):
                self.spends[key] = amount

    def some_captured_payment(self):
        captured = [payment for payment in self.payments if payment["status"] == "captured"]
        return self.chance.choice(captured) if captured else None

    def refund(self):
        if not (payment := self.some_captured_payment()):
            return False
        left = payment["amount"] - payment["amount_refunded"]
        amount = self.chance.choice([left, left, max(100, left // 2), max(100, left // 7)])
        if self.chance.random() < 0.5:
            dashboard.create_refund(self.world, payment, {"amount": amount})
            return
        for _ in range(self.chance.randint(1, 2)):
            with self.run.site.app.app_context(), suppress(Refusal, *NO_ANSWER):
                refunds.request_refund(payment["id"], amount, "simulated", f"refund-{len(self.log)}")

    def own(self, kind):
        payment_ids = {payment["id"] for payment in self.payments}
        return [each for each in self.world.find(kind) if each["payment_id"] in payment_ids]

    def fail_refund(self):
        recent = [each for each in self.own("refund") if self.world.time - each["created_at"] < 15 * DAY]
        return bool(recent) and dashboard.fail_refund(self.world, recent[-1])

    def dispute(self):
        if not (payment := self.some_captured_payment()) or self.world.find("dispute", payment_id=payment["id"]):
            return False
        # Razorpay's times are whole seconds, and no real refund and dispute share one.
        self.world.advance(1)
        dashboard.open_dispute(self.world, payment)
        self.world.advance(1)

    def decide_dispute(self):
        if not (undecided := [each for each in self.own("dispute") if each["status"] != "lost"]):
            return False
        dashboard.decide_dispute(
            self.world, undecided[-1], self.chance.choice(["lost", "lost", "won", "under_review", "open"])
        )

    def upset_bank(self):
        return bool(running := self.running()) and running[-1].update(
            _bank=self.chance.choice(["declines", "declines", "pays_late"])
        )

    def new_card(self):
        return bool(failing := self.subscriptions("pending", "halted")) and bank.change_card(
            self.world, failing[-1]["id"]
        )

    def act_in_upi_app(self):
        if not (running := self.running()):
            return False
        if self.chance.random() < 0.5:
            mandates.cancel(self.world, running[-1], {})
        else:
            mandates.pause(self.world, running[-1], {"pause_at": "now"}, "customer")


class Run:
    """Several histories that share a site, a Razorpay account and its troubles."""

    def __init__(self, site, seed, buyers):
        self.site, self.world, self.chance = site, site.world, random.Random(seed)
        self.world.set(**{name: self.chance.choice(choices) for name, (_, choices) in switches.UNCLEAR.items()})
        self.world.set(auto_capture=self.chance.choice(["on", "on", "on", "off"]))
        self.loss = self.chance.choice([0.1, 0.6, 0.8, 0.9, 1])
        self.held_back = []
        places = [{}, {}, {"state": "27"}, {"country": "US", "state": None}]
        self.histories = [History(self, site.buyer(**self.chance.choice(places))) for _ in range(buyers)]

    def play(self):
        for _ in range(STEPS_EACH):
            for history in self.histories:
                self.world.next_faults = self.some_faults()
                history.step()
                self.world.advance(self.chance.randint(1, 90))
                self.deliver_some()
            self.world.advance(self.chance.choice([HOUR, 2 * DAY, 9 * DAY, 16 * DAY, 29 * DAY, 33 * DAY]))
            self.deliver_some()
            if self.chance.random() < 0.15:
                self.site.work("checks", "chores")
        self.calm_down()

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
        for message in messages:
            ok(self.site.client().post(WEBHOOK, data=message["body"].encode(), headers=delivery.headers_for(message)))
        self.site.work(*["events", "fetch"] * bool(messages), "razorpay")

    def calm_down(self):
        """Razorpay recovers, reconciliation runs, and only then do the oldest webhooks turn up."""
        self.world.next_faults = []
        self.world.advance(2 * HOUR)
        self.site.reconcile()
        self.post(self.held_back)
        failed = [row.last_error for model in (InboundEvent, Job) for row in self.site.rows(model) if row.parked_at]
        assert all(error.startswith("Razorpay") for error in failed), failed
