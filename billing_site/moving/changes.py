"""Decides what an entry changes. Nothing here writes.

A customer's `opening` records the balance and the time that imports gave them, so each is given once.
"""

from dataclasses import dataclass, field
from typing import Any

from billing_site.accounts import details
from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.entries import Gst
from billing_site.billing.line_items import GstOnTop
from billing_site.billing.periods import has_paid_time, paid_through
from billing_site.billing.pricing.currency import currency_in
from billing_site.billing.pricing.gst_on_top import gst_for
from billing_site.core import clock
from billing_site.core.errors import InvalidFields
from billing_site.gateway import Refused
from billing_site.models import Customer, Period, session
from billing_site.models.enums import PeriodKind
from billing_site.moving import adoption, cells, paid_time
from billing_site.moving.adoption import Adoption
from billing_site.moving.entries import DETAILS, Entry, RowRefused
from billing_site.moving.holdings import Lot, Time
from billing_site.moving.known import Known
from billing_site.moving.lookups import Remote

_IDENTITY = ("external_id", "email", "contact_email")


@dataclass
class Change:
    """All that one entry adds. `customer` is None if they are new."""

    entry: Entry
    customer: Customer | None
    # The customer's columns to set, and what to add to their `opening`.
    columns: dict[str, Any] = field(default_factory=dict)
    opening: dict[str, Any] = field(default_factory=dict)
    credits: int = 0
    lots: list[Lot] = field(default_factory=list)
    time: list[Time] = field(default_factory=list)
    # Passes from an earlier import, which the adopted subscription's own time replaces.
    replaced: list[Period] = field(default_factory=list)
    adoption: Adoption | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not (self.columns or self.opening or self.time or self.adoption)

    def value(self, column: str) -> Any:
        """Return what one of the customer's columns will be."""
        return self.columns.get(column) or getattr(self.customer, column, None)


def change_for(entry: Entry, known: Known, remote: Remote | Refused | None) -> Change:
    """Return what an entry changes, or raise `RowRefused`. `remote` is Razorpay's answer about its subscription."""
    customer = known.customer_for(entry)
    change = Change(entry, customer)
    had = _opening_of(customer) if customer else {}
    periods = known.periods[customer.id] if customer else []
    carried = entry.carried_over
    if customer and carried and carried.signed_up_at == customer.created_at:
        # The export was of this very account, or has been imported already.
        _require_nothing_new(entry, customer, known, is_other_export=had.get("export") not in (None, carried.check))
        return change
    if carried and not customer:
        change.opening["export"] = carried.check
    _set_details(change)
    _add_credits(change, had)
    if entry.razorpay_subscription_id:
        _add_subscription(change, known, remote, periods)
    else:
        _add_time(change, known, had, periods)
    _add_used_trial(change, periods)
    return change


def _opening_of(customer: Customer) -> dict[str, Any]:
    """Return what imports have given a customer, or the account that theirs was linked with."""
    linked = session.get_one(Customer, customer.took_over_id).opening if customer.took_over_id else None
    return (linked or {}) | (customer.opening or {})


def _require_nothing_new(entry: Entry, customer: Customer, known: Known, is_other_export: bool) -> None:
    """Raise if an exported row has something that its account, which is here already, was never given."""
    periods = known.periods[customer.id]
    here = (customer.balance, paid_through(periods) if has_paid_time(periods) else None)
    if is_other_export and here != (entry.credits, entry.paid_until):
        raise RowRefused(
            carried_over="This customer came from an earlier export, with other credits or time. "
            "Import this file into an empty database, or adjust them in the console and remove the row."
        )
    if entry.razorpay_subscription_id and entry.razorpay_subscription_id not in known.owners:
        raise RowRefused(carried_over="This customer is here without this subscription. Empty this cell to adopt it.")


def _set_details(change: Change) -> None:
    """Fill in what the customer lacks. What the site has may be newer than the file, so it is never overwritten."""
    entry = change.entry
    given = entry.details | {column: getattr(entry, column) for column in _IDENTITY}
    given = {column: value for column, value in given.items() if value}
    if not (customer := change.customer):
        change.columns = given
        return
    if kept := [column for column, value in given.items() if getattr(customer, column) not in (None, value)]:
        change.notes.append(f"The site has another {', '.join(kept)} for this customer, and keeps its own.")
    change.columns = {column: value for column, value in given.items() if getattr(customer, column) is None}
    if lacking := {column: change.columns[column] for column in DETAILS if column in change.columns}:
        current = {column: getattr(customer, column) for column in details.FIELDS}
        try:
            checked = details.checked_details(current, lacking)
        except InvalidFields as error:
            raise RowRefused(**error.details) from None
        change.columns = {column: change.columns[column] for column in _IDENTITY if column in change.columns}
        change.columns |= {column: value for column, value in checked.items() if value != current[column]}


def _add_credits(change: Change, had: dict[str, Any]) -> None:
    entry = change.entry
    if cells.is_nothing(written := entry.row.values.get("credits", "")):
        change.notes.append(f"Its credits are {written}, which is taken as none.")
    if not written or cells.is_nothing(written):
        return
    expiry = clock.iso(entry.credits_expire_at) if entry.credits_expire_at else None
    if had.get("listed_credits", 0) == entry.credits:
        if expiry and entry.credits > 0 and expiry != had.get("listed_expiry"):
            raise RowRefused(
                credits_expire_at="These credits were imported before, with another expiry or none. "
                "Remove them in the console, have your app grant them again with expires_at, and empty this cell."
            )
        return
    if "listed_credits" in had:
        raise RowRefused(
            credits=f"An opening balance of {had['listed_credits']:,} was imported before. "
            "Adjust their credits in the console, and empty this cell."
        )
    lots = list(entry.carried_over.lots) if entry.carried_over else []
    if not entry.carried_over and entry.credits_expire_at and entry.credits > 0:
        lots = [Lot(credits=entry.credits, expires_at=entry.credits_expire_at)]
    change.lots = [lot for lot in lots if lot.expires_at > clock.now()]
    expired = sum(lot.credits for lot in lots if lot.expires_at <= clock.now())
    change.credits = entry.credits - expired
    if expired:
        change.notes.append(f"{expired:,} of the credits have expired, and are left out.")
    if change.credits:
        change.opening |= {"listed_credits": entry.credits, "listed_expiry": expiry, "credits": change.credits}


def _add_subscription(change: Change, known: Known, remote: Remote | Refused | None, periods: list[Period]) -> None:
    customer = change.customer
    if owner_id := known.owners.get(change.entry.razorpay_subscription_id):
        if not customer or owner_id != customer.id:
            raise adoption.refusal("Another customer here has this subscription. Search for it in the console.")
        return
    if not isinstance(remote, Remote):
        raise adoption.refusal(f"{remote} Check the id, and that the site has the keys of the account that made it.")
    if customer and (others := known.open_subscriptions[customer.id]):
        raise adoption.refusal(
            f"This customer already has a subscription or an open checkout here ({others[0].razorpay_id}), "
            "and can have only one. Cancel one of the two."
        )
    buyer = _buyer(change)
    change.adoption = adoption.adopt(change.entry, remote, buyer)
    mandate = change.adoption.subscription
    place = Customer(country=buyer["country"], gstin=buyer["gstin"])
    if not buyer["address"] and details.needs_address(place, mandate.amount, mandate.currency):
        change.notes.append("Its invoices should have the buyer's address. Add it, and import this row again.")
    change.time = list(change.adoption.time)
    change.notes += change.adoption.notes
    change.opening["time"] = change.entry.razorpay_subscription_id
    change.replaced = _time_to_replace(periods)
    if change.replaced:
        change.notes.append("The time that was imported before is replaced by what the subscription has paid for.")


def _time_to_replace(periods: list[Period]) -> list[Period]:
    """Return the paid time that was imported without its subscription. Raise if an upgrade would go with it."""
    running = [period for period in periods if period.ends_at > clock.now()]
    replaced = {each.id: each for each in running if each.is_imported and each.is_paid and not each.subscription_id}
    if until := max((each.ends_at for each in running if each.base_id in replaced), default=None):
        raise adoption.refusal(
            "This would replace their imported time, and end an upgrade of it that they have paid for. "
            f"Import this row again once that is over, on {clock.format_date(until)}."
        )
    return list(replaced.values())


def _buyer(change: Change) -> dict[str, Any]:
    """Return the details for a renewal's invoice, which are used for as long as the customer's own are incomplete."""
    buyer = {column: change.value(column) for column in ("country", "state", "gstin")}
    buyer["email"] = change.value("contact_email") or change.value("email")
    name = change.value("name") or buyer["email"] or change.value("external_id")
    carried = change.entry.carried_over
    is_sez = carried.is_sez if carried else bool(change.value("is_sez"))
    return buyer | {"name": name, "address": change.value("address") or "", "is_sez": is_sez}


def _add_time(change: Change, known: Known, had: dict[str, Any], periods: list[Period]) -> None:
    entry = change.entry
    if entry.carried_over:
        time = [each.but(is_mandates=False) for each in entry.carried_over.time]
    elif entry.plan and entry.paid_until:
        if (entry.seats or 1) > 1 and not catalog().plans[entry.plan].per_seat:
            raise RowRefused(seats=f"{catalog().plan_name(entry.plan)} is not sold by the seat. Empty the cell.")
        currency = currency_in(change.value("country"))
        terms = paid_time.terms_for(entry.plan, entry.cycle, entry.seats or 1, currency, _gst_on_top(change))
        time = paid_time.passes_until(terms, entry.paid_until)
        if not time:
            change.notes.append("The paid time is over, so no plan is imported.")
    else:
        return
    if not time:
        return
    last = time[-1].terms
    listed = f"{last.plan_id}, {last.cycle}, {last.seats}, {clock.iso(time[-1].ends_at)}"
    if had.get("time") == listed or had.get("time", "").startswith("sub_"):
        return
    has_mandate = change.customer and any(each.is_live for each in known.open_subscriptions[change.customer.id])
    if "time" in had or has_paid_time(periods) or has_mandate:
        raise RowRefused(
            paid_until="This customer already has paid time or a subscription here. "
            "Give any more days in the console, and empty plan and paid_until."
        )
    change.time = time
    change.opening["time"] = listed


def _gst_on_top(change: Change) -> GstOnTop | None:
    """Return the GST that this customer would pay on top of the catalog's prices, if it is extra."""
    if catalog().gst != Gst.EXTRA:
        return None
    return gst_for(Customer(**{column: change.value(column) for column in ("country", "state", "gstin", "is_sez")}))


def _add_used_trial(change: Change, periods: list[Period]) -> None:
    """Record a used trial as one with no time in it, so that every rule about one trial each applies."""
    has_trial = any(period.kind == PeriodKind.TRIAL for period in periods)
    if not change.entry.trial_used or has_trial or any(each.kind == PeriodKind.TRIAL for each in change.time):
        return
    paid_plans = [plan_id for plan_id, plan in catalog().plans.items() if plan.offerings]
    if paid_plans:
        terms = paid_time.terms_for(change.entry.plan or paid_plans[0], None, 1, "INR")
        now = clock.this_second()
        change.time.append(Time(kind=PeriodKind.TRIAL, terms=terms, starts_at=now, ends_at=now))
