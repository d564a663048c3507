"""Finds or creates Razorpay's plans. There is one for each price and currency, since they cannot be edited."""

from sqlalchemy import delete, select

from billing_site.billing.catalog import catalog
from billing_site.billing.line_items import PlanTerms, charged, plan_terms
from billing_site.billing.pricing.gst_on_top import usual_gst
from billing_site.core.errors import InvalidPlan
from billing_site.core.money import format_money
from billing_site.core.settings import settings
from billing_site.core.text import new_id
from billing_site.gateway import razorpay
from billing_site.models import RazorpayPlan, session, transaction
from billing_site.models.database import upsert

PERIODS = {"monthly": "monthly", "annual": "yearly"}


def razorpay_plan_for(terms: PlanTerms) -> str:
    """Return the id of the Razorpay plan that charges these terms, creating the plan if there is none."""
    amount = terms.price // terms.seats
    key = {"plan_id": terms.plan_id, "cycle": terms.cycle, "currency": terms.currency, "amount": amount}
    stored = session.scalar(select(RazorpayPlan.razorpay_id).filter_by(**key))
    named = _named_in_catalog(terms)
    if stored and named in (None, stored):
        return stored
    if named:
        razorpay_id = _checked(named, terms, amount)
    else:
        name = f"{catalog().plan_name(terms.plan_id)} ({terms.cycle})"
        razorpay_id = razorpay().create_plan(new_id("plan"), name, PERIODS[terms.cycle], amount, terms.currency).id
    with transaction():
        if named:
            session.execute(delete(RazorpayPlan).filter_by(**key))
        # If two requests each made a plan, the first one stored serves both.
        session.execute(upsert(RazorpayPlan).values(razorpay_id=razorpay_id, **key).on_conflict_do_nothing())
        return session.scalars(select(RazorpayPlan.razorpay_id).filter_by(**key)).one()


def _named_in_catalog(terms: PlanTerms) -> str | None:
    """Return the id of the Razorpay plan that the catalog names for these terms, if any.

    A named plan is for today's price, with any GST on top. An older or a zero-rated price does not use it.
    """
    plan = catalog().plans.get(terms.plan_id)
    offering = plan.offerings.get(terms.cycle) if plan else None
    if offering is None or terms.currency not in offering.price:
        return None
    is_todays_price = charged(offering.amount(terms.currency), usual_gst(terms.currency)) * terms.seats == terms.price
    return offering.razorpay_plan.get(terms.currency) if is_todays_price else None


def _checked(razorpay_id: str, terms: PlanTerms, amount: int) -> str:
    """Return the Razorpay plan's id, after checking that it charges what the catalog says."""
    plan = razorpay().plan(razorpay_id)
    if (plan.amount, plan.currency, plan.period, plan.interval) != (amount, terms.currency, PERIODS[terms.cycle], 1):
        raise InvalidPlan(
            f"plans.{terms.plan_id}.{terms.cycle} costs {format_money(amount, terms.currency)}, but {razorpay_id} "
            f"charges {format_money(plan.amount, plan.currency)} ({plan.period}, interval {plan.interval})."
        )
    return razorpay_id


def terms_of_razorpay_plan(known: RazorpayPlan) -> PlanTerms | None:
    """Return the terms of one seat at a Razorpay plan's price, or None if the catalog no longer has them."""
    try:
        terms = plan_terms(known.plan_id, known.cycle, 1, known.currency)
    except InvalidPlan:
        return None
    return terms.but(price=known.amount, currency=known.currency, list_price=None)


def sync_plans() -> None:
    """Make sure that Razorpay has a plan for each price on sale."""
    for plan_id, plan in catalog().plans_on_sale.items():
        for cycle, offering in plan.offerings.items():
            for currency in set(settings().currencies) & set(offering.price):
                razorpay_plan_for(plan_terms(plan_id, cycle, 1, currency, usual_gst(currency)))


def all_plans() -> list[RazorpayPlan]:
    order = (RazorpayPlan.plan_id, RazorpayPlan.cycle.desc(), RazorpayPlan.currency, RazorpayPlan.id)
    return list(session.scalars(select(RazorpayPlan).order_by(*order)))


def forget_plan(row_id: int) -> None:
    """Delete our record of a Razorpay plan. Subscribers stay on it; the next buyer at that price gets a new one."""
    with transaction():
        session.execute(delete(RazorpayPlan).where(RazorpayPlan.id == row_id))
