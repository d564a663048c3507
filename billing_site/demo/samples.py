"""A year of made-up customers. They buy through the real rules and the sandbox, so their books are real."""

import random
from contextlib import suppress

from sqlalchemy import delete, select, update

from billing_site.accounts import operators, passwords
from billing_site.billing.access import trials
from billing_site.billing.catalog import FREE, catalog
from billing_site.billing.checkout import orders, subscribing
from billing_site.billing.credits import spending
from billing_site.billing.customers import put_app_customer
from billing_site.billing.ingestion import webhooks
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.purchase_request import PurchaseRequest
from billing_site.billing.pricing.subscription_quotes import Purpose
from billing_site.billing.subscriptions import lifecycle
from billing_site.core import clock
from billing_site.core.errors import BillingError
from billing_site.models import Customer, Job, Notice, locked, session, transaction
from billing_site.models.enums import Queue
from billing_site.sandbox import World, buyer, refunds
from billing_site.sandbox.world import DAY
from billing_site.worker.loop import drain

PASSWORD = "demo-password"
LOGINS = {"Operator": "operator@example.com", "Sample buyer": "asha.rao@example.com"}

STEP_DAYS = 13
STEPS = 28
NAMES = (
    "Asha Rao, Vikram Mehta, Lakshmi Nair, Imran Qureshi, Gurpreet Kaur, Ananya Das, Rohan Kulkarni, Meera Iyer, "
    "Dana Weber, Kabir Singh, Divya Menon, Arjun Reddy, Zoya Ali, Nikhil Joshi, Pooja Shah, Tenzin Dolma, Sam Carter, "
    "Ritu Verma, Joseph Thomas, Sneha Patil, Manish Gupta, Kavya Shetty, Aditya Bose, Neha Kapoor, Rahul Pillai, "
    "Ishita Sen, Omar Siddiqui, Tara Hegde"
).split(", ")
ABROAD = {"Dana Weber": "DE", "Sam Carter": "US"}
CITIES = {"29": "Bengaluru", "27": "Pune", "32": "Kochi", "07": "New Delhi", "33": "Chennai", "19": "Kolkata"}
# What each newcomer does, in turn.
HABITS = ("subscribe", "pack", "pack", "pass", "trial", "pack", "subscribe", "idle_trial", "pack")
# The events that change something; the sandbox's other events repeat them, and would only slow the start.
EVENTS_KEPT = (
    "payment.captured",
    "payment.failed",
    "refund.processed",
    "payment.dispute.created",
    "subscription.pending",
)


class _Year:
    """Plays out the sample customers' year against the sandbox, a step at a time."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.chance = random.Random(7)
        self.customers: list[Customer] = []
        self.plans = [plan_id for plan_id in catalog().plans_on_sale if plan_id != FREE]

    def pass_time(self, days: float) -> None:
        """Move the sandbox's clock on, and settle the events that it emits."""
        self.world.advance(days * DAY)
        while self.world.outbox:
            message = self.world.outbox.pop(0)
            is_renewal = message["event"] == "payment.captured" and '"invoice_id": "inv_' in message["body"]
            if (
                message["event"] in (*EVENTS_KEPT, "subscription.charged", "subscription.authenticated")
                and not is_renewal
            ):
                webhooks.receive(message["body"].encode(), message["signature"], message["id"])
        drain("events", "fetch", "razorpay", "time")

    def arrive(self, number: int) -> None:
        """Add the next customer, who makes a first purchase or starts a trial."""
        name = NAMES[number]
        state = self.chance.choice(list(CITIES))
        details = {"name": name, "state": state, "address": f"{number + 1} Sample Street\n{CITIES[state]}"}
        if name in ABROAD:
            details |= {"country": ABROAD[name], "address": f"{number + 1} Sample Street"}
        customer = put_app_customer(f"user-{number + 1}", f"{name.lower().replace(' ', '.')}@example.com", details)
        self.customers.append(customer)
        habit = HABITS[number % len(HABITS)]
        if habit == "pack" or not self.plans:
            self.buy_pack(customer)
            return
        plan_id = self.plans[-1 if number % 4 == 2 else 0]
        cycles = list(catalog().plans[plan_id].offerings)
        purchase_request = PurchaseRequest(
            plan_id=plan_id, cycle=cycles[-1 if number % 7 == 6 else 0], trial=habit == "trial"
        )
        if habit == "idle_trial":
            trials.start_without_mandate(customer.id, plan_id)
        elif habit == "pass":
            self.pay(customer, purchase_request)
        else:
            opened = subscribing.subscribe(customer, purchase_request, Purpose.CREATE)
            buyer.authorise_mandate(
                self.world, opened.razorpay_id or "", self.method(customer), email=customer.email or ""
            )

    def method(self, customer: Customer) -> str:
        return self.chance.choice(("upi", "upi", "card")) if customer.country == "IN" else "international_card"

    def pay(self, customer: Customer, purchase_request: PurchaseRequest) -> None:
        order_id = orders.place_order(customer, purchase_request).razorpay_id or ""
        for outcome in ("decline", "pay") if self.chance.random() < 0.2 else ("pay",):
            buyer.pay_order(self.world, order_id, self.method(customer), outcome, email=customer.email)

    def buy_pack(self, customer: Customer) -> None:
        if packs := list(catalog().packs):
            self.pay(customer, PurchaseRequest(pack_id=self.chance.choice(packs)))

    def carry_on(self, step: int) -> None:
        """Play one step for existing customers: purchases, spending, and a few cancellations, refunds and disputes."""
        self.buy_pack(self.chance.choice(self.customers))
        for customer in self.chance.sample(self.customers, min(3, len(self.customers))):
            if customer.balance > 20:
                spending.spend(
                    customer.id, self.chance.randint(5, customer.balance // 2), "Images optimised", f"sample-{step}"
                )
        if leaver := {14: 6, 26: 18}.get(step):
            lifecycle.cancel(self.customers[leaver].id, reason="Too expensive")
        captured = self.world.find("payment", status="captured", invoice_id=None)
        if step in (9, 24) and captured:
            refunds.create_refund(self.world, captured[-1], {})
        if step == STEPS - 1 and len(captured) > 3:
            refunds.open_dispute(self.world, captured[-3])


def make_samples(world: World) -> None:
    """Fill a new database with a year of customers, an operator and a coupon."""
    world.clock_offset = -STEPS * STEP_DAYS * DAY
    year = _Year(world)
    for step in range(STEPS):
        year.pass_time(STEP_DAYS)
        # A seller's own catalog may not allow every habit.
        with suppress(BillingError):
            year.arrive(step)
        year.pass_time(0)
        with suppress(BillingError):
            year.carry_on(step)
        year.pass_time(0)
    operators.create_operator(LOGINS["Operator"], PASSWORD)
    coupons.create_coupon("WELCOME20", percent_off=20)
    password_hash = passwords.hash_password(PASSWORD)
    with locked(
        session.scalars(select(Customer.id).where(Customer.email == LOGINS["Sample buyer"])).one()
    ) as sample_buyer:
        sample_buyer.password_hash = password_hash
        sample_buyer.email_confirmed_at = clock.now()
    with transaction():
        session.execute(delete(Job).where(Job.queue == Queue.MAIL))
        session.execute(update(Notice).values(is_read=True, mailed_at=Notice.created_at))
