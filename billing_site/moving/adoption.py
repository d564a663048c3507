"""Decides whether a live subscription can be adopted, on what terms, and what time it has paid for."""

from datetime import timedelta
from typing import Any, NamedTuple

from billing_site.billing import fixed_terms
from billing_site.billing.catalog import catalog
from billing_site.billing.line_items import LineItem, PlanTerms, plan_line_item
from billing_site.billing.periods.scheduling import HARMLESS_OVERLAP
from billing_site.core import clock
from billing_site.core.money import SYMBOLS, format_money
from billing_site.core.text import new_id
from billing_site.gateway import values
from billing_site.models import Subscription
from billing_site.models.entitlements import PAID_KINDS
from billing_site.models.enums import PeriodKind, SaleKind, SubscriptionStatus
from billing_site.models.purchases import ENDED
from billing_site.moving import paid_time
from billing_site.moving.entries import Entry, RowRefused
from billing_site.moving.holdings import Time
from billing_site.moving.lookups import Remote, catalog_plan_of, cycle_of

# A debit may already be under way, and both systems could take it for theirs.
QUIET_BEFORE_RENEWAL = timedelta(hours=48)
_WITHOUT_IT = "Empty this cell to import the customer without it, with plan and paid_until for any time that is left."


class Adoption(NamedTuple):
    """A subscription's row, not yet stored, with its paid time and the invoices that were the old system's."""

    subscription: Subscription
    time: list[Time]
    earlier_invoices: list[values.Invoice]
    notes: list[str]


def refusal(cure: str) -> RowRefused:
    return RowRefused(razorpay_subscription_id=cure)


def why_not(subscription: values.Subscription, plan: values.Plan, is_handed_over: bool = False) -> str | None:
    """Return why a subscription cannot be adopted now, and the cure, or None if it can.

    One that another of these sites hands over is known up to the export, so it may be in the middle of a renewal.
    """
    status = subscription.status
    if status in ENDED:
        return f"It is {status} at Razorpay, and will not charge again. {_WITHOUT_IT}"
    if status == SubscriptionStatus.CREATED:
        return f"The buyer or their bank has not authorised it. Import this row again once they have. {_WITHOUT_IT}"
    if cycle_of(plan) is None or plan.currency not in SYMBOLS:
        return (
            f"It charges in {plan.currency}, {plan.period} with interval {plan.interval}, and the site bills only "
            f"monthly or annually, in INR or USD. Cancel it at Razorpay. {_WITHOUT_IT}"
        )
    if subscription.offer_id:
        return (
            f"It has an offer ({subscription.offer_id}), so what it will charge is not known. "
            "Remove the offer in Razorpay's Dashboard, and import this row again."
        )
    if subscription.has_scheduled_changes:
        return "It has a change scheduled at Razorpay. Cancel that change, or import this row once it has happened."
    return None if is_handed_over else _why_not_yet(subscription)


def _why_not_yet(subscription: values.Subscription) -> str | None:
    if subscription.status == SubscriptionStatus.HALTED:
        return f"It is halted. Import this row once the buyer has paid, or cancel it at Razorpay. {_WITHOUT_IT}"
    if subscription.status == SubscriptionStatus.PENDING:
        return "Its renewal failed, and is being retried. Import this row again once that is paid."
    charge_at = subscription.charge_at
    if charge_at and charge_at < clock.now() + QUIET_BEFORE_RENEWAL:
        return (
            f"It renews on {clock.format_time(charge_at)}, which is within 48 hours. "
            "Let the old system take that payment, add any credits that it brings, and import this row again."
        )
    return None


def adopt(entry: Entry, remote: Remote, buyer: dict[str, Any]) -> Adoption:
    """Return the adoption of an entry's subscription, or raise `RowRefused`. `buyer` is for its invoices."""
    if reason := why_not(remote.subscription, remote.plan, is_handed_over=entry.carried_over is not None):
        raise refusal(reason)
    if not buyer["country"] or (buyer["country"] == "IN" and not buyer["state"]):
        raise RowRefused(state="Its next invoice needs the buyer's state. Give it, or a GSTIN, or a country abroad.")
    renewal = _renewal(entry, remote)
    if entry.carried_over:
        time = list(entry.carried_over.time)
        earlier = _settled_before_export(remote, time)
        notes = []
    else:
        time = _time_of(entry, remote, renewal.terms)
        earlier = remote.paid_invoices
        notes = _notes(entry, remote, time)
    subscription = _row(remote, renewal, buyer, time)
    total_count = remote.subscription.total_count
    # Every subscription at Razorpay has a count. One as long as ours stands for no fixed term.
    if total_count and total_count < fixed_terms.most_cycles(subscription.cycle):
        subscription.total_count = total_count
        subscription.term_ends_at = fixed_terms.end_of(
            subscription.starts_at or clock.now(), subscription.cycle, total_count
        )
        fixed_terms.follow_razorpay(subscription, remote.subscription)
    if len(earlier) < len(remote.paid_invoices):
        subscription.next_check_at = clock.now()
    return Adoption(subscription, time, earlier, notes)


def _renewal(entry: Entry, remote: Remote) -> LineItem:
    """Return one cycle of the catalog's plan, at the price that Razorpay really charges."""
    cycle = cycle_of(remote.plan)
    seats = remote.subscription.quantity
    plan_id = entry.plan or catalog_plan_of(remote.plan.id)
    if plan_id is None:
        price = format_money(remote.plan.amount, remote.plan.currency)
        raise RowRefused(
            plan=f"Name the catalog's plan that {remote.plan.id} ({remote.plan.name}, {price}, {cycle}) stands for."
        )
    if entry.cycle not in (None, cycle):
        raise RowRefused(cycle=f"At Razorpay this subscription is {cycle}. Correct or empty the cell.")
    if entry.seats not in (None, seats):
        raise RowRefused(seats=f"At Razorpay this subscription's quantity is {seats}. Correct or empty the cell.")
    charged = {"price": remote.plan.amount * seats, "currency": remote.plan.currency}
    carried = entry.carried_over.renewal if entry.carried_over else None
    if carried and carried.plan and (carried.amount, carried.currency) == tuple(charged.values()):
        return carried
    # Some systems charge ₹299 as 299 of a ₹1 plan, which must not bring 299 times the credits.
    if seats > 1 and not catalog().plans[plan_id].per_seat:
        raise RowRefused(
            plan=f"Its quantity at Razorpay is {seats}, but {catalog().plan_name(plan_id)} is not sold by the seat. "
            f"Name a plan with per_seat = true, which may be retired. Each renewal brings {seats} times its credits."
        )
    return plan_line_item(SaleKind.CYCLE, paid_time.terms_for(plan_id, cycle, seats, "INR").but(**charged))


def _is_for_a_cycle(invoice: values.Invoice) -> bool:
    """Whether an invoice charged the plan, and not just an upfront amount."""
    kinds = {line.type for line in invoice.line_items if line.type}
    return "plan" in kinds if kinds else invoice.has_period


def _time_of(entry: Entry, remote: Remote, terms: PlanTerms) -> list[Time]:
    """Return the time that Razorpay's paid invoices show, or else the time until the first charge."""
    cycles = list(filter(_is_for_a_cycle, remote.paid_invoices))
    if cycles and not cycles[-1].has_period:
        raise refusal("Razorpay has not yet said which days its last payment was for. Import this row again later.")
    now = clock.this_second()
    dates = sorted(
        {(each.billing_start, each.billing_end) for each in cycles if each.billing_start and each.billing_end}
    )
    if dates:
        current = [(starts_at, ends_at) for starts_at, ends_at in dates if ends_at > now] or dates[-1:]
        return [paid_time.paid_period(PeriodKind.CYCLE, terms, starts_at, ends_at) for starts_at, ends_at in current]
    first_charge_at = remote.subscription.start_at
    if first_charge_at is None or first_charge_at <= now:
        return []
    if remote.paid_invoices or entry.paid_until:
        return paid_time.passes_until(terms, first_charge_at)
    return [Time(kind=PeriodKind.TRIAL, terms=terms, starts_at=now, ends_at=first_charge_at, is_mandates=True)]


def _settled_before_export(remote: Remote, time: list[Time]) -> list[values.Invoice]:
    """Return the invoices that the exporting site had settled. Any that was paid since is an ordinary renewal."""
    until = max((each.ends_at for each in time if each.kind == PeriodKind.CYCLE and each.is_mandates), default=None)

    def is_since(invoice: values.Invoice) -> bool:
        is_covered = until and invoice.billing_end and invoice.billing_end <= until + HARMLESS_OVERLAP
        return _is_for_a_cycle(invoice) and not is_covered

    cycles_since = [invoice for invoice in remote.paid_invoices if is_since(invoice)]
    return [invoice for invoice in remote.paid_invoices if invoice not in cycles_since]


def _notes(entry: Entry, remote: Remote, time: list[Time]) -> list[str]:
    notes = []
    until = max((each.ends_at for each in time if each.kind in PAID_KINDS), default=None)
    if entry.paid_until and until and abs(entry.paid_until - until) > 2 * clock.DAY:
        notes.append(f"Razorpay shows it paid until {clock.format_date(until)}, which is used instead of paid_until.")
    if not any(each.ends_at > clock.now() for each in time):
        notes.append("Its current cycle is not paid for, so the customer has no plan until its next charge.")
    if (payment := remote.last_payment) and payment.amount_refunded:
        refunded = format_money(payment.amount_refunded, payment.currency)
        notes.append(f"{refunded} of its last payment was refunded. The time that it paid for is kept.")
    return notes


def _row(remote: Remote, renewal: LineItem, buyer: dict[str, Any], time: list[Time]) -> Subscription:
    now = clock.this_second()
    live = remote.subscription
    is_paused = live.status == SubscriptionStatus.PAUSED
    is_paid_up = any(each.ends_at > now for each in time)
    # A renewal that is falling due is not an interruption: it has its grace.
    is_renewing = live.status == SubscriptionStatus.PENDING or (live.charge_at is not None and live.charge_at <= now)
    return Subscription(
        id=new_id("msub"),
        razorpay_id=live.id,
        status=live.status,
        item_id=renewal.item_id,
        description=renewal.description,
        amount=renewal.amount,
        currency=renewal.currency,
        line_item=renewal.stored(),
        buyer=buyer,
        cycle=renewal.terms.cycle,
        quantity=live.quantity,
        razorpay_plan_id=live.plan_id,
        is_trial=any(each.kind == PeriodKind.TRIAL and each.is_mandates for each in time),
        starts_at=live.start_at or now,
        expires_at=now,
        short_url=live.short_url,
        method=live.payment_method or (remote.last_payment.method if remote.last_payment else None),
        charge_at=live.charge_at,
        paused_by=live.pause_initiated_by if is_paused else None,
        is_interrupted=is_paused or live.status == SubscriptionStatus.HALTED or not (is_paid_up or is_renewing),
        created_at=now,
        registered_at=now,
        adopted_at=now,
        next_check_at=min(now + clock.DAY, live.charge_at or now + clock.DAY),
    )
