"""Defines packs and plans, and checks what a seller writes about them."""

import re
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from billing_site.core import money, text
from billing_site.core.errors import InvalidFields, InvalidPack, InvalidPlan

FREE = "free"
MONTHS_IN = {"monthly": 1, "annual": 12}
LONGEST_GRACE_DAYS = 60
MOST_CREDITS = 1_000_000_000
LARGEST_ALLOWANCE = 10**15
MOST_METERS = 50

Cycle = Literal["monthly", "annual"]


def _by_currency(read: Callable[[Any, str], Any], bare_means: tuple[str, ...]) -> BeforeValidator:
    """Return a validator that reads a table of values by currency. A bare value is for those in `bare_means`."""

    def validate(written: Any) -> dict[str, Any]:
        table = written if isinstance(written, dict) else dict.fromkeys(bare_means, written)
        currencies = [text.code(currency) for currency in table]
        if not set(currencies) <= set(money.SYMBOLS) or len(set(currencies)) < len(currencies):
            raise ValueError("name each currency once, from INR and USD")
        return {currency: read(value, currency) for currency, value in zip(currencies, table.values(), strict=True)}

    return BeforeValidator(validate)


def _whole_number(written: Any) -> Any:
    """Remove the grouping commas from a number such as "1,00,000", and reject true and false."""
    if isinstance(written, bool):
        raise ValueError("write a whole number")
    is_grouped = isinstance(written, str) and re.fullmatch(r"\d{1,3}(,\d{2,3})*,\d{3}", written.strip())
    return written.replace(",", "") if is_grouped else written


def _limit(written: Any) -> Any:
    """Read a limit: a whole number, or None for "unlimited"."""
    return None if isinstance(written, str) and written.strip().lower() == "unlimited" else _whole_number(written)


def _percent(written: Any, _currency: str) -> Any:
    return written.rstrip("% ") if isinstance(written, str) else _whole_number(written)


Whole = Annotated[int, BeforeValidator(_whole_number), Field(ge=0, le=MOST_CREDITS)]
Days = Annotated[Whole, Field(ge=1, le=3650)]
GraceDays = Annotated[Whole, Field(le=LONGEST_GRACE_DAYS)]
Limits = dict[str, Annotated[Annotated[int, Field(ge=0)] | None, BeforeValidator(_limit)]]
Name = Annotated[str, AfterValidator(text.one_line), Field(min_length=1, max_length=60)]
Description = Annotated[str, AfterValidator(text.one_line), Field(max_length=300)]
Badge = Annotated[str, AfterValidator(text.one_line), Field(max_length=30)]
Perk = Annotated[str, AfterValidator(text.one_line), Field(min_length=1, max_length=120)]
# One perk may be written without its brackets.
Perks = Annotated[
    list[Perk],
    BeforeValidator(lambda written: [written] if isinstance(written, str) else written),
    Field(max_length=20),
]
ItemId = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]{0,39}$")]


Allowances = dict[str, Annotated[Annotated[int, Field(ge=0, le=LARGEST_ALLOWANCE)] | None, BeforeValidator(_limit)]]


class Entry(BaseModel):
    """A table of the catalog file. An unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Resets(StrEnum):
    """How often a meter's count starts again."""

    DAY = "day"
    MONTH = "month"


def _resets(written: Any) -> Any:
    word = written.strip().lower() if isinstance(written, str) else written
    return {"daily": Resets.DAY, "monthly": Resets.MONTH}.get(word, word) if isinstance(word, str) else word


class Meter(Entry):
    """Something that the seller's app counts, of which each plan allows so much a day or a month."""

    name: Name
    resets: Annotated[Resets, BeforeValidator(_resets)]
    # Credits for each unit past the allowance. Without it, use stops at the allowance.
    credit_cost: Annotated[Whole, Field(ge=1, le=1_000_000)] | None = None


class Priced(Entry):
    """The price, offer and credits that packs and offerings both have."""

    price: Annotated[dict[str, int], _by_currency(money.parse_amount, ("INR",))]
    offer_percent: Annotated[
        dict[str, Annotated[int, Field(ge=0, le=99)]], _by_currency(_percent, tuple(money.SYMBOLS))
    ] = {}
    credits: Whole = 0
    credits_expire_days: Days | None = None

    @model_validator(mode="after")
    def _can_be_charged(self) -> Self:
        if "INR" not in self.price:
            raise ValueError("give a price in INR")
        for currency in self.price:
            if self.amount(currency) < money.SMALLEST_CHARGE:
                raise ValueError(f"the price, after any offer, must be {money.format_money(100, currency)} or more")
        return self

    def currency_for(self, wanted: str) -> str:
        """Return the wanted currency if there is a price in it, and otherwise INR."""
        return wanted if wanted in self.price else "INR"

    def amount(self, currency: str) -> int:
        """Return the price less its offer. GST may yet be added to it."""
        return money.share(self.price[currency], 100 - self.offer_percent.get(currency, 0), 100)


class Pack(Priced):
    """A number of credits that is bought once."""

    name: Name
    description: Description = ""
    badge: Badge = ""
    perks: Perks = []
    credits: Annotated[Whole, Field(ge=1)]


class Offering(Priced):
    """A plan's price and benefits in one billing cycle."""

    limits: Limits = {}
    grace_days: GraceDays | None = None
    razorpay_plan: Annotated[
        dict[str, Annotated[str, Field(pattern=r"^plan_[A-Za-z0-9]{14}$")]],
        _by_currency(lambda written, _: str(written).strip(), ("INR",)),
    ] = {}
    allowances: Allowances = {}
    credits_per_month: Whole = 0
    credits_expire_months: Annotated[Whole, Field(ge=1, le=120)] | None = None

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        if self.credits and self.credits_per_month:
            raise ValueError("give credits or credits_per_month, not both")
        if self.credits_expire_days and self.credits_expire_months:
            raise ValueError("give credits_expire_days or credits_expire_months, not both")
        return self

    def credits_in(self, cycle: str) -> int:
        """Return all the credits that one seat gets over a whole cycle, whether at once or month by month."""
        return self.credits or self.credits_per_month * MONTHS_IN[cycle]


class Plan(Entry):
    """A tier of features and limits, sold monthly, annually or both."""

    name: Name
    description: Description = ""
    badge: Badge = ""
    perks: Perks = []
    tier: Whole
    per_seat: bool = False
    retired: bool = False
    trial_days: Annotated[Whole, Field(le=365)] = 90
    trial_credits: Whole = 0
    grace_days: GraceDays = 7
    features: dict[str, bool] = {}
    limits: Limits = {}
    allowances: Allowances = {}
    monthly: Offering | None = None
    annual: Offering | None = None

    @property
    def offerings(self) -> dict[str, Offering]:
        """Return the offerings by cycle, monthly first."""
        return {cycle: offering for cycle in MONTHS_IN if (offering := getattr(self, cycle))}

    def limits_in(self, cycle: str | None) -> dict[str, int | None]:
        """Return the plan's limits, overridden by any that this cycle sets."""
        offering = self.offerings.get(cycle or "")
        return self.limits | offering.limits if offering else self.limits

    def allowance_in(self, cycle: str | None, meter_id: str) -> int | None:
        """Return one seat's allowance on a meter: this cycle's, or else the plan's, or else 0. None is unlimited."""
        offering = getattr(self, cycle) if cycle in MONTHS_IN else None
        if offering and meter_id in offering.allowances:
            return offering.allowances[meter_id]
        return self.allowances.get(meter_id, 0)

    def grace_days_in(self, cycle: str) -> int:
        """Return this cycle's days of grace, or else the plan's."""
        own = self.offerings[cycle].grace_days
        return self.grace_days if own is None else own


class Gst(StrEnum):
    """Whether the catalog's prices include GST, or it is added to them."""

    INCLUDED = "included"
    EXTRA = "extra"


def _gst(written: Any) -> Any:
    word = written.strip().lower() if isinstance(written, str) else None
    if word not in tuple(Gst):
        raise ValueError('write "included" or "extra"')
    return word


class Catalog(Entry):
    """All of a seller's packs, plans and meters, by id."""

    gst: Annotated[Gst, BeforeValidator(_gst)] = Gst.INCLUDED
    packs: Annotated[dict[ItemId, Pack], Field(max_length=100)] = {}
    plans: Annotated[dict[ItemId, Plan], Field(max_length=100)] = {}
    meters: Annotated[dict[ItemId, Meter], Field(max_length=MOST_METERS)] = {}

    @model_validator(mode="after")
    def _allowances_name_meters(self) -> Self:
        for plan_id, plan in self.plans.items():
            entries: dict[str, Plan | Offering] = {plan_id: plan}
            entries |= {f"{plan_id}.{cycle}": offering for cycle, offering in plan.offerings.items()}
            for name, entry in entries.items():
                for meter_id in sorted(entry.allowances.keys() - self.meters.keys()):
                    raise ValueError(
                        f"plans.{name}.allowances.{meter_id}: there is no such meter; "
                        f"add a [meters.{meter_id}] table, or take this allowance out"
                    )
        return self

    @model_validator(mode="after")
    def _plans_form_a_ladder(self) -> Self:
        """Add the free plan if it is missing, and check that each plan on sale has a tier of its own."""
        self.plans.setdefault(FREE, Plan(name="Free", tier=0))
        by_tier: dict[int, str] = {}
        for plan_id, plan in self.plans.items():
            if plan_id == FREE and (plan.tier or plan.offerings or plan.retired):
                raise ValueError("plans.free: has tier 0 and no price, and cannot be retired")
            if plan_id != FREE and not (plan.tier and plan.offerings):
                raise ValueError(f"plans.{plan_id}: needs a tier of 1 or more, and a monthly or annual price")
            if not plan.retired and by_tier.setdefault(plan.tier, plan_id) != plan_id:
                raise ValueError(f"plans.{plan_id}: has the same tier as plans.{by_tier[plan.tier]}; rank them")
        return self

    @property
    def plans_on_sale(self) -> dict[str, Plan]:
        """Return the plans that are not retired, the free plan included, lowest tier first."""
        return {
            id_: plan for id_, plan in sorted(self.plans.items(), key=lambda pair: pair[1].tier) if not plan.retired
        }

    def pack(self, pack_id: str) -> Pack:
        """Return the pack with this id, or raise `InvalidPack`."""
        if pack_id not in self.packs:
            raise InvalidPack(f"There is no such pack. Choose from: {', '.join(self.packs)}.")
        return self.packs[pack_id]

    def paid_plan(self, plan_id: str) -> Plan:
        """Return the paid plan with this id, or raise `InvalidPlan` if it is not on sale."""
        plan = self.plans.get(plan_id)
        if plan is None or plan_id == FREE or plan.retired:
            choices = ", ".join(id_ for id_ in self.plans_on_sale if id_ != FREE)
            raise InvalidPlan(f"That plan is not on sale. Choose from: {choices}.")
        return plan

    def offering(self, plan_id: str, cycle: str) -> Offering:
        """Return a plan's offering in this cycle, or raise `InvalidPlan` if it is not on sale."""
        plan = self.paid_plan(plan_id)
        if cycle not in plan.offerings:
            raise InvalidPlan(
                f"{plan.name} is not sold {'annually' if cycle == 'annual' else cycle}. Choose the other billing cycle."
            )
        return plan.offerings[cycle]

    def meter(self, meter_id: str) -> Meter:
        """Return the meter with this id, or raise an error that lists the meters there are."""
        if meter_id not in self.meters:
            choices = f"Choose from: {', '.join(self.meters)}" if self.meters else "Add one to catalog.toml"
            raise InvalidFields({"meter": f'There is no meter "{meter_id}". {choices}'})
        return self.meters[meter_id]

    def is_on_sale(self, plan_id: str, cycle: str) -> bool:
        plan = self.plans.get(plan_id)
        return plan is not None and not plan.retired and cycle in plan.offerings

    def plan_name(self, plan_id: str) -> str:
        """Return a plan's name, or its id if it has left the catalog."""
        return self.plans[plan_id].name if plan_id in self.plans else plan_id
