"""Histories that begin with an import: an opening balance, and paid time or a subscription from an old system."""

from billing_site.core import clock
from tests.simulation.expected_terms import until_cancelled
from tests.simulation.histories import PLANS, History
from tests.simulation.price_list import DAY, Item, months_after
from tests.support.moving import imported, old_subscription


def move_in(run, place):
    chance, world = run.chance, run.world
    external_id = f"user-{next(run.site.numbers)}"
    name = chance.choice(PLANS)
    item = Item(name, chance.choice([1, 3]) if name == "business monthly" else 1)
    credits, expires = chance.choice([0, 40, 900]), chance.choice([None, world.time + 20 * DAY])
    row = {"country": "IN", "credits": credits, "credits_expire_at": expires} | place
    brings, has_tried = chance.choice(["nothing", "time", "time", "mandate", "mandate"]), chance.random() < 0.3
    if brings == "mandate":
        total_count = chance.choice([4, 6, until_cancelled(item)])
        mandate = subscribe_elsewhere(world, f"{external_id}@example.com", item, run.tariff_for(place), total_count)
        row |= {"plan": item.plan, "razorpay_subscription_id": mandate["id"]}
    elif brings == "time":
        paid_until = world.time + chance.choice([2, 18, 21, 75, 400]) * DAY
        row |= {"plan": item.name, "seats": item.seats, "paid_until": clock.iso(clock.from_unix(paid_until))}
    history = History(run, place, imported(run.site, external_id, trial_used=has_tried, **row))
    if credits:
        history.note("granted", credits, expires)
    if brings == "mandate":
        history.checkouts.append(mandate["id"])
        history.earlier_payments = {payment["id"] for payment in history.payments}
        paid_for = mandate["current_start"], mandate["current_end"]
        history.note("brought_mandate", mandate["id"], item, mandate["start_at"], paid_for, mandate["total_count"])
    elif brings == "time":
        history.note("brought_passes", item, paid_until)
    if has_tried:
        history.note("brought_used_trial", "pro" if brings == "nothing" else item.plan)
    return history


def subscribe_elsewhere(world, email, item, tariff, total_count):
    """Made and renewed once before the run began. Its webhooks are still on their way."""
    now, currency = world.time, tariff.currency
    world.advance(months_after(now, -item.months) - 12 * DAY - now)
    method = "upi" if currency == "INR" else "international_card"
    period = "yearly" if item.months == 12 else "monthly"
    amount = tariff.charge_for(item) // item.seats
    options = {"currency": currency, "quantity": item.seats, "total_count": total_count}
    mandate = old_subscription(world, amount, period, method, email, **options)
    world.advance(now - world.time)
    return mandate
