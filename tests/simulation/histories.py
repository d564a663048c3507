"""A seeded history: what one buyer, their bank, the seller's app and an operator do over months."""

import copy
from contextlib import suppress

from billing_site.billing import refunds
from billing_site.billing.access import gifts, trials
from billing_site.billing.subscriptions import lifecycle
from billing_site.core import clock
from billing_site.core.errors import BillingError
from billing_site.gateway import CALL_FAILURES
from billing_site.sandbox import buyer as bank
from billing_site.sandbox import refunds as dashboard
from billing_site.sandbox import subscriptions as mandates
from billing_site.sandbox.refusals import Refusal as RazorpayRefusal
from tests.simulation import company_steps
from tests.simulation.price_list import COUPONS, DAY, METERS, Item

PLANS = ("pro monthly", "pro monthly", "business monthly", "business monthly", "pro annual", "business annual")
# How often each step is chosen. One that cannot be taken just then is passed over.
WEIGHTS = {
    "buy_pack": 3, "buy_pass": 2.5, "subscribe": 3, "change_plan": 6, "start_trial": 0.3, "cancel": 2, "keep": 6,
    "pause_or_resume": 2, "spend": 3, "hold": 1.5, "close_hold": 4, "grant": 0.4, "refund": 4, "fail_refund": 3,
    "dispute": 2, "decide_dispute": 8, "upset_bank": 3, "new_card": 8, "act_in_upi_app": 1, "pay_old_order": 2,
    "give_plan": 0.8, "take_back_gifts": 1, "extend_trial": 2, "end_trial_for_payment": 1.5,
} | company_steps.WEIGHTS  # fmt: skip


class History(company_steps.CompanySteps):
    """It remembers only what the buyer and the seller's app would know."""

    def __init__(self, run, place, buyer=None):
        self.run, self.world, self.chance, self.buyer = run, run.world, run.chance, buyer or run.site.buyer(**place)
        self.customer_id, self.tariff = self.buyer.id, run.tariff_for(place)
        self.currency = self.tariff.currency
        self.checkouts, self.open_holds, self.open_use_holds, self.log = [], {}, {}, []
        self.proformas, self.transfers, self.refunded_by_bank = {}, [], set()
        # Those of the system that an imported buyer came from.
        self.earlier_payments = set()
        self.note("signed_up")

    def note(self, what, *details):
        self.run.diary.note(self.customer_id, what, *details)

    def note_decision(self, what, *details):
        self.run.diary.note_decision(self.customer_id, what, *details)

    def step(self):
        self.note("saw", self.buyer.entitlements)
        if self.chance.random() < 0.6:
            self.use_the_app()
        names = list(WEIGHTS)
        for name in self.chance.choices(names, [WEIGHTS[name] for name in names], k=20):
            with suppress(RazorpayRefusal):
                if getattr(self, name)() is False:
                    continue
            self.log.append((self.world.time, name))
            return

    def post(self, send):
        self.run.diary.before_request()
        answer = send()
        assert answer.status_code != 500, answer.text
        return answer.json if answer.status_code == 200 else None

    @property
    def payments(self):
        theirs = self.world.find("payment", email=self.buyer.email)
        return [payment for payment in theirs if payment["id"] not in self.earlier_payments]

    def subscriptions(self, *states):
        own = (self.world.get("subscription", id_) for id_ in self.checkouts if id_.startswith("sub_"))
        return [each for each in own if not states or each["status"] in states]

    def running(self):
        return self.subscriptions("authenticated", "active", "pending", "halted", "paused")

    def check_out(self, send, item=None, coupon=None, is_trial=False, term=None):
        """`term` has the `total_count` of a subscription that follows no other."""
        earlier = {each["id"]: dict(each) for each in self.subscriptions()}
        if not (opened := self.post(send)):
            return
        if "order_id" in opened:
            self.note_decision("opened_order", opened, item, coupon)
        else:
            created = copy.deepcopy(self.world.get("subscription", opened["subscription_id"]))
            self.note_decision("opened_mandate", opened, created, item, coupon, is_trial, term, earlier)
        if opened["status"] != "completed":
            self.checkouts.append(opened.get("order_id") or opened["subscription_id"])
            self.pay(opened)

    def pay(self, opened):
        methods = ["upi", "card", "card"] + (
            ["emandate"] if "subscription_id" in opened and self.chance.random() < 0.5 else []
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
            if method == "emandate" and self.chance.random() < 0.4:
                self.world.get("subscription", opened["subscription_id"])["_bank"] = "declines"
        if outcomes[-1:] == ["pay"] and self.chance.random() < 0.5:
            self.post(lambda: self.buyer.verify(fields))

    def some_coupon(self):
        return self.chance.choice(list(COUPONS)) if self.chance.random() < 0.2 else None

    def some_plan(self):
        name = self.chance.choice(PLANS)
        # In rupees, 16 monthly seats and 2 annual ones cost more than a mandate may charge. So do 13 with GST on top.
        seats = {"business monthly": [1, 1, 1, 2, 3, 13, 16], "business annual": [1, 1, 2]}.get(name, [1])
        return Item(name, self.chance.choice(seats))

    def buy(self, item):
        coupon = self.some_coupon()
        self.check_out(lambda: self.buyer.try_order(item.name, quantity=item.seats, coupon=coupon), item, coupon)

    def buy_pack(self):
        self.buy(Item(self.chance.choice(["starter", "pro", "pro", "enterprise"])))

    def buy_pass(self):
        return not self.subscriptions("authenticated", "active") and self.buy(self.some_plan())

    def subscribe(self):
        if self.subscriptions("authenticated", "active"):
            return False
        item, trial = self.some_plan(), self.chance.random() < 0.2
        options = {"quantity": item.seats, "trial": trial, "coupon": None if trial else self.some_coupon()}
        term = {"total_count": self.chance.choice([None, None, None, None, None, 1, 2, 3, 6, 999])}
        self.check_out(
            lambda: self.buyer.ask("create", item.name, **options, **term), item, options["coupon"], trial, term
        )

    def change_plan(self):
        if not self.running() and not self.subscriptions("completed"):
            return False
        item = self.some_plan()
        self.check_out(lambda: self.buyer.ask("change", item.name, quantity=item.seats), item)

    def start_trial(self):
        plan = self.some_plan().plan
        if self.post(lambda: self.buyer.post("/subscriptions/trial", plan_id=plan)):
            self.note("started_trial", plan)

    def keep(self):
        if self.running() or not self.subscriptions("cancelled", "completed"):
            return False
        self.check_out(lambda: self.buyer.post("/subscriptions/keep"))

    def cancel(self):
        if not self.running() and not any("_method" in each for each in self.subscriptions("created")):
            return False
        keeps_paid_time = self.chance.random() < 0.75
        if self.post(lambda: self.buyer.post("/subscriptions/cancel", cancel_at_cycle_end=keeps_paid_time)):
            self.note_decision("left", keeps_paid_time)

    def pause_or_resume(self):
        action = "resume" if self.subscriptions("paused") else "pause"
        return bool(self.running()) and self.post(lambda: self.buyer.post(f"/subscriptions/{action}"))

    def pay_old_order(self):
        unpaid = [
            id_
            for id_ in self.checkouts
            if id_.startswith("order_") and self.world.get("order", id_)["status"] != "paid"
        ]
        return bool(unpaid) and self.pay(self.world.get("order", unpaid[0]) | {"order_id": unpaid[0]})

    def ask_as_app(self, path, **body):
        """Once, or twice under one key as after a lost answer."""
        # The log does not grow when a step turns out to do nothing, and the diary does.
        key = f"step-{len(self.run.diary.entries[self.customer_id])}{path}"
        answers = [
            self.post(lambda: self.buyer.app("POST", path, key, **body)) for _ in range(self.chance.randint(1, 2))
        ]
        assert answers[0] == answers[-1]
        return answers[0]

    def spend(self):
        if not self.payments:
            return False
        amount = self.chance.randint(1, 130)
        self.note("spent", amount, bool(self.ask_as_app("/credits/spend", amount=amount)))

    def hold(self):
        if not self.payments:
            return False
        amount, seconds = self.chance.randint(1, 130), self.chance.choice([900, 7 * DAY, 7 * DAY])
        hold_id = (self.ask_as_app("/credits/holds", amount=amount, ttl_seconds=seconds) or {}).get("hold_id")
        self.note("held", hold_id, amount, seconds)
        if hold_id:
            self.open_holds[hold_id] = amount
            if self.chance.random() < 0.3:
                self.close_hold()

    def close_hold(self):
        if not self.open_holds:
            return False
        hold_id, amount = self.open_holds.popitem()
        captured = self.chance.choice([0, amount // 2, amount])
        action, body = ("capture", {"amount": captured}) if captured else ("release", {})
        self.note("closed_hold", hold_id, captured, bool(self.ask_as_app(f"/credits/holds/{hold_id}/{action}", **body)))

    def use_the_app(self):
        """Use goes on beside whatever else they do."""
        meter, amount = self.chance.choice(list(METERS)), self.chance.choice([1, 2, 3, 4, 15, 30, 300])
        how = self.chance.choice(["use", "use", "record", "hold"])
        if self.open_use_holds and self.chance.random() < 0.6:
            self.close_use_hold()
        elif how == "hold":
            seconds = self.chance.choice([900, 7 * DAY, 7 * DAY])
            answer = self.ask_as_app("/usage/holds", meter=meter, amount=amount, ttl_seconds=seconds)
            self.note("held_use", meter, amount, seconds, answer)
            if answer:
                self.open_use_holds[answer["hold_id"]] = amount
        else:
            answer = self.ask_as_app("/usage", meter=meter, amount=amount, record_only=how == "record")
            self.note("used", meter, amount, how == "record", answer)

    def close_use_hold(self):
        hold_id, amount = self.open_use_holds.popitem()
        captured = self.chance.choice([0, amount // 2, amount])
        action, body = ("capture", {"amount": captured}) if captured else ("release", {})
        answer = self.ask_as_app(f"/usage/holds/{hold_id}/{action}", **body)
        self.note("closed_use_hold", hold_id, captured, bool(answer))

    def grant(self):
        amount, expires = self.chance.randint(1, 60), self.chance.choice([None, self.world.time + 12 * DAY])
        assert self.ask_as_app(
            "/credits/grant", amount=amount, expires_at=expires and clock.iso(clock.from_unix(expires))
        )
        self.note("granted", amount, expires)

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
        reason = self.chance.choice(["ordinary", "ordinary", "goodwill"])
        for _ in range(self.chance.randint(1, 2)):
            with self.run.site.app.app_context(), suppress(BillingError, *CALL_FAILURES):
                refunds.request_refund(payment["id"], amount, reason, f"refund-{len(self.log)}", reason == "goodwill")

    def own(self, kind):
        payment_ids = {payment["id"] for payment in self.payments}
        return [each for each in self.world.find(kind) if each["payment_id"] in payment_ids]

    def fail_refund(self):
        recent = [each for each in self.own("refund") if self.world.time - each["created_at"] < 70 * DAY]
        return bool(recent) and dashboard.fail_refund(self.world, recent[-1])

    def dispute(self):
        if not (payment := self.some_captured_payment()) or self.world.find("dispute", payment_id=payment["id"]):
            return False
        # Razorpay's times are whole seconds, and no real refund and dispute share one.
        self.world.advance(1)
        left = payment["amount"] - payment["amount_refunded"]
        dashboard.open_dispute(self.world, payment, self.chance.choice([left, left, left // 3]))
        self.world.advance(1)

    def decide_dispute(self):
        if not (undecided := [each for each in self.own("dispute") if each["status"] != "lost"]):
            return False
        dispute, status = undecided[-1], self.chance.choice(["lost", "lost", "won", "won", "under_review", "open"])
        conceded = dispute["amount"] // 2 if status == "won" and self.chance.random() < 0.6 else 0
        dashboard.decide_dispute(self.world, dispute, status, conceded)
        if conceded:
            dispute["_conceded"] = conceded

    def upset_bank(self):
        return bool(running := self.running()) and running[-1].update(
            _bank=self.chance.choice(["declines", "declines", "pays_late"])
        )

    def new_card(self):
        if not (failing := self.subscriptions("pending", "halted")):
            return False
        bank.change_card(self.world, failing[-1]["id"], "card" if self.currency == "INR" else "international_card")

    def act_in_upi_app(self):
        if not (running := self.running()):
            return False
        if self.chance.random() < 0.5:
            mandates.cancel(self.world, running[-1], {})
        else:
            mandates.pause(self.world, running[-1], {"pause_at": "now"}, "customer")

    def as_operator(self, act, what, *details):
        self.run.diary.before_request()
        try:
            with self.run.site.app.app_context():
                act(self.customer_id)
        except BillingError:
            return False
        self.note_decision(what, *details)

    def give_plan(self):
        plan, days = self.some_plan().plan, self.chance.choice([5, 20, 45, 120])
        self.as_operator(lambda customer_id: gifts.give_plan(customer_id, plan, days), "was_given", plan, days)

    def take_back_gifts(self):
        return self.as_operator(gifts.take_back, "lost_gifts")

    def extend_trial(self):
        days = self.chance.choice([3, 40])
        return self.as_operator(lambda customer_id: trials.extend(customer_id, days), "trial_extended", days)

    def end_trial_for_payment(self):
        return self.as_operator(lambda customer_id: lifecycle.invite_trial_to_pay(customer_id, True), "trial_ended")
