"""The calls that the seller's app makes on every action, for the benchmarks of growth."""

import time

from billing_site.core import clock
from tests.benchmarks.customers import make_ordinary
from tests.support.site import ok


def app_calls(site, next_customer):
    """Each call by name. `next_customer` gives the app's id of the customer to make it for."""

    def post(who, path, **body):
        return ok(site.call("POST", f"{who}/{path}", body, f"k{time.time_ns()}"))

    def hold_and_capture(path, **body):
        who = next_customer()
        post(who, f"{path}/{post(who, path, **body)['hold_id']}/capture")

    return {
        "Entitlements": lambda: ok(site.call("GET", f"{next_customer()}/entitlements")),
        "Spend": lambda: post(next_customer(), "credits/spend", amount=1),
        "Use": lambda: post(next_customer(), "usage", meter="uploads"),
        "Hold of credits, captured": lambda: hold_and_capture("credits/holds", amount=1),
        "Hold of use, captured": lambda: hold_and_capture("usage/holds", meter="uploads"),
    }


def calls_after(site, days):
    """The calls, for one customer who has made each five times a day, and been given credits that expire overnight."""
    buyer = site.buyer()
    make_ordinary([buyer.id])
    calls = app_calls(site, lambda: buyer.external_id)
    for day in range(days):
        if day % 20 == 19:
            ok(buyer.app("POST", "/gifts", f"gift-{day}", plan_id="pro", days=90, reason="Benchmark"))
        buyer.grant(30, expires_at=clock.iso(clock.this_second() + clock.DAY))
        for call in [*calls.values()] * 5:
            call()
        site.world.advance(86_400)
    buyer.grant(100_000, expires_at=clock.iso(clock.this_second() + 60 * clock.DAY))
    return calls
