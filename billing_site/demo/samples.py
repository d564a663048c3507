"""Plays out a small business's first year against the sandbox, a day at a time."""

import random
from collections import defaultdict
from contextlib import suppress

from sqlalchemy import delete, select, update

from billing_site.accounts import operators, passwords
from billing_site.billing.access.entitlements import plan_of
from billing_site.billing.catalog import FREE, catalog
from billing_site.billing.credits import spending
from billing_site.billing.ingestion import webhooks
from billing_site.billing.pricing import coupons
from billing_site.billing.subscriptions import lifecycle
from billing_site.billing.usage import counting
from billing_site.core import clock
from billing_site.core.errors import BillingError
from billing_site.demo import cast
from billing_site.demo.shopper import Shopper
from billing_site.models import Customer, Job, Notice, locked, session, transaction
from billing_site.models.enums import Queue
from billing_site.sandbox import World
from billing_site.sandbox.world import DAY, HOUR
from billing_site.worker.loop import drain

PASSWORD = "demo-password"
LOGINS = {"Operator": "operator@example.com", "Sample buyer": "asha.rao@example.com"}

DAYS_OF_USE = 30
# The events that change something; the sandbox's other events repeat them, and would only slow the start.
EVENTS_KEPT = (
    "payment.captured",
    "payment.failed",
    "payment.dispute.created",
    "refund.processed",
    "subscription.authenticated",
    "subscription.charged",
    "subscription.halted",
    "subscription.pending",
)


class _Year:
    """The customers so far, and the clock that they live by. Its last day ends at the real present."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.chance = random.Random(7)
        self.shoppers: dict[str, Shopper] = {}

    def play(self) -> None:
        by_day = defaultdict(list)
        for step in cast.steps():
            by_day[step.day].append(step)
        self.world.clock_offset = -cast.DAYS * DAY
        for day in range(1, cast.DAYS + 1):
            day_ends = (day - cast.DAYS) * DAY
            for step in by_day[day]:
                self.wait_until(day_ends - self.chance.randrange(8 * HOUR))
                self.take(step)
            self.wait_until(day_ends)
            if day > cast.DAYS - DAYS_OF_USE:
                self.use_the_product(day)
        drain("events", "fetch", "razorpay", "time")

    def wait_until(self, offset: float) -> None:
        """Move the clock on to this many seconds from the present, settling each renewal as it is charged."""
        while self.world.timers:
            until_timer = self.world.timers[0][0] - self.world.now()
            if self.world.clock_offset + until_timer >= offset:
                break
            self.world.advance(max(0, until_timer) + 0.001)
            self.settle()
        self.world.advance(max(0, offset - self.world.clock_offset))
        self.settle()

    def settle(self) -> None:
        has_news = False
        while self.world.outbox:
            message = self.world.outbox.pop(0)
            is_renewal = message["event"] == "payment.captured" and '"invoice_id": "inv_' in message["body"]
            if message["event"] in EVENTS_KEPT and not is_renewal:
                webhooks.receive(message["body"].encode(), message["signature"], message["id"])
                has_news = True
        if has_news:
            drain("events", "fetch")

    def take(self, step: cast.Step) -> None:
        if step.name not in self.shoppers:
            self.shoppers[step.name] = Shopper(self.world, self.chance, step.name, len(self.shoppers) + 1)
        shopper = self.shoppers[step.name]
        # A seller's own catalog may not allow every step.
        with suppress(BillingError):
            getattr(shopper, step.action)(*step.arguments)
        self.settle()
        # A mandate that was replaced must be stopped before it charges again.
        if step.action in ("upgrade", "team_grows", "downgrade"):
            lifecycle.stop_unwanted(shopper.customer.id)
            self.settle()

    def use_the_product(self, day: int) -> None:
        """Record a day's use by the sample buyer and a few others: on the first meter, or else in credits."""
        first, *others = (shopper.customer for shopper in self.shoppers.values())
        customers = [first, *self.chance.sample(others, 6)]
        if meter_id := next(iter(catalog().meters), None):
            counting.record_batch(
                [
                    counting.Event(each.external_id or "", meter_id, self.amount_used(each), f"sample-{day}")
                    for each in customers
                ]
            )
            return
        for customer in customers:
            with suppress(BillingError):
                spending.spend(customer.id, self.chance.randint(1, 9), "Images optimised", f"sample-{day}")

    def amount_used(self, customer: Customer) -> int:
        return self.chance.randint(1, 12) if plan_of(customer) == FREE else self.chance.randint(3, 22)


def make_samples(world: World) -> None:
    """Fill a new database with a year of customers, an operator and a coupon."""
    _Year(world).play()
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
