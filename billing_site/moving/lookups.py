"""Asks Razorpay about the subscriptions that another system made, slowing down when it is told to."""

from collections.abc import Callable
from time import sleep
from typing import NamedTuple, TypeVar

from sqlalchemy import select

from billing_site.billing.catalog import catalog
from billing_site.gateway import Refused, razorpay, values
from billing_site.gateway.errors import Throttled
from billing_site.models import RazorpayPlan, session

SHORTEST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 60

Result = TypeVar("Result")


class Remote(NamedTuple):
    """A subscription as Razorpay has it."""

    subscription: values.Subscription
    plan: values.Plan
    # Oldest first.
    paid_invoices: list[values.Invoice]
    last_payment: values.Payment | None


class Lookups:
    """One run's calls to Razorpay. They go one at a time, with a pause that grows while Razorpay throttles them."""

    def __init__(self) -> None:
        self._pause = 0.0
        self._plans: dict[str, values.Plan] = {}

    def patiently(self, call: Callable[[], Result]) -> Result:
        """Make a call. Razorpay publishes no rate, so the pause doubles on a refusal and shrinks with each success."""
        while True:
            if self._pause:
                sleep(self._pause)
            try:
                result = call()
            except Throttled:
                if self._pause >= LONGEST_PAUSE_SECONDS:
                    raise
                self._pause = min(max(self._pause * 2, SHORTEST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS)
            else:
                self._pause = self._pause * 0.7 if self._pause > 0.01 else 0
                return result

    def plan(self, plan_id: str) -> values.Plan:
        if plan_id not in self._plans:
            self._plans[plan_id] = self.patiently(lambda: razorpay().plan(plan_id))
        return self._plans[plan_id]

    def invoices(self, subscription_id: str) -> list[values.Invoice]:
        """Return a subscription's invoices, oldest first."""
        invoices = self.patiently(lambda: razorpay().invoices_of_subscription(subscription_id))
        return sorted(invoices, key=lambda each: (each.created_at is None, each.created_at, each.id))

    def customer(self, customer_id: str) -> values.Owner | None:
        try:
            return self.patiently(lambda: razorpay().customer(customer_id))
        except Refused:
            return None

    def remote(self, subscription_id: str) -> Remote:
        subscription = self.patiently(lambda: razorpay().subscription(subscription_id))
        paid = [invoice for invoice in self.invoices(subscription_id) if invoice.status == "paid"]
        payment_id = paid[-1].payment_id if paid else None
        payment = self.patiently(lambda: razorpay().payment(payment_id)) if payment_id else None
        return Remote(subscription, self.plan(subscription.plan_id), paid, payment)


def cycle_of(plan: values.Plan) -> str | None:
    """Return the cycle that a Razorpay plan charges in, or None if the site has no such cycle."""
    cycles = {("monthly", 1): "monthly", ("yearly", 1): "annual", ("monthly", 12): "annual", ("quarterly", 4): "annual"}
    return cycles.get((plan.period, plan.interval))


def catalog_plan_of(razorpay_plan_id: str) -> str | None:
    """Return the id of the catalog's plan that names this Razorpay plan, or that it was made for."""
    for plan_id, plan in catalog().plans.items():
        if any(razorpay_plan_id in offering.razorpay_plan.values() for offering in plan.offerings.values()):
            return plan_id
    made_for = session.scalar(select(RazorpayPlan.plan_id).where(RazorpayPlan.razorpay_id == razorpay_plan_id))
    return made_for if made_for in catalog().plans else None
