"""Defines packs and plans, and checks what a seller writes about them."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from billing_site.core import money, text
from billing_site.core.errors import InvalidPack, InvalidPlan

FREE = "free"
MONTHS_IN = {"monthly": 1, "annual": 12}
LONGEST_GRACE_DAYS = 60
MOST_CREDITS = 1_000_000_000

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
ItemId = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]{0,39}$")]


class Entry(BaseModel):
    """A table of the catalog file. An unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid")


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
        """Return what is charged: the price less its offer."""
        return money.share(self.price[currency], 100 - self.offer_percent.get(currency, 0), 100)


class Pack(Priced):
    """A number of credits that is bought once."""

    name: Name
    description: Description = ""
    credits: Annotated[Whole, Field(ge=1)]


class Offering(Priced):
    """A plan's price and benefits in one billing cycle."""

    limits: Limits = {}
    grace_days: GraceDays | None = None
    razorpay_plan: Annotated[
        dict[str, Annotated[str, Field(pattern=r"^plan_[A-Za-z0-9]{14}$")]],
        _by_currency(lambda written, _: str(written).strip(), ("INR",)),
    ] = {}


class Plan(Entry):
    """A tier of features and limits, sold monthly, annually or both."""

    name: Name
    description: Description = ""
    tier: Whole
    per_seat: bool = False
    retired: bool = False
    trial_days: Annotated[Whole, Field(le=365)] = 90
    grace_days: GraceDays = 7
    features: dict[str, bool] = {}
    limits: Limits = {}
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

    def grace_days_in(self, cycle: str) -> int:
        """Return this cycle's days of grace, or else the plan's."""
        own = self.offerings[cycle].grace_days
        return self.grace_days if own is None else own


class Catalog(Entry):
    """All of a seller's packs and plans, by id."""

    packs: Annotated[dict[ItemId, Pack], Field(max_length=100)] = {}
    plans: Annotated[dict[ItemId, Plan], Field(max_length=100)] = {}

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

    def is_on_sale(self, plan_id: str, cycle: str) -> bool:
        plan = self.plans.get(plan_id)
        return plan is not None and not plan.retired and cycle in plan.offerings

    def plan_name(self, plan_id: str) -> str:
        """Return a plan's name, or its id if it has left the catalog."""
        return self.plans[plan_id].name if plan_id in self.plans else plan_id
