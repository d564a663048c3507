"""What a customer brings with them: credits, time and counts of use.

`export customers` writes it as JSON in the `carried_over` column. For any other file it is worked out from the row.
"""

from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, ConfigDict, Field, model_validator

from billing_site.billing.catalog import MONTHS_IN
from billing_site.billing.catalog.entries import MOST_CREDITS
from billing_site.billing.line_items import Frozen, LineItem, PlanTerms
from billing_site.models.enums import PeriodKind, UsageScope

Amount = Annotated[int, Field(ge=0, le=MOST_CREDITS)]
Count = Annotated[int, Field(gt=-(2**62), lt=2**62)]
Length = Annotated[int, Field(ge=1, le=3650)]


class Lot(Frozen):
    """The part of a balance that expires at one moment."""

    credits: Amount
    expires_at: AwareDatetime


class MonthlyCredits(Frozen):
    """The credits that one month of a period is still to bring."""

    month: Annotated[int, Field(ge=0, lt=12)]
    credits: Amount
    lasts_days: Length | None = None
    lasts_months: Length | None = None


class Time(Frozen):
    """A period on a plan that began, or was paid for, somewhere else."""

    kind: Literal[PeriodKind.PASS, PeriodKind.CYCLE, PeriodKind.UPGRADE, PeriodKind.TRIAL, PeriodKind.GIFT]
    terms: PlanTerms
    starts_at: AwareDatetime
    ends_at: AwareDatetime
    # Where a refund or a cancellation ended it early.
    cut_at: AwareDatetime | None = None
    anchor_day: Annotated[int, Field(ge=1, le=31)] | None = None
    # For an upgrade: the place in the list of the period that it lies over.
    base: int | None = None
    # Whether it came with the subscription that is being adopted.
    is_mandates: bool = False
    to_come: tuple[MonthlyCredits, ...] = ()


class Use(Frozen):
    """A row of `usage_days`."""

    meter: Annotated[str, Field(pattern=r"^[a-z0-9_-]{1,40}$")]
    day: Count
    scope: UsageScope
    month: Count
    used: Count
    amount: Count


class Holdings(Frozen):
    """All that a customer has, apart from the balance itself and their mandate."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    lots: tuple[Lot, ...] = ()
    time: tuple[Time, ...] = ()

    @model_validator(mode="after")
    def _time_is_sound(self) -> Self:
        for place, each in enumerate(self.time):
            has_base = each.base is not None and 0 <= each.base < place
            is_linked = has_base if each.kind == PeriodKind.UPGRADE else each.base is None
            is_on_terms = each.terms.cycle in MONTHS_IN and each.terms.seats > 0
            if not (is_linked and is_on_terms and each.starts_at <= each.ends_at):
                raise ValueError("a period does not make sense")
        return self


class CarriedOver(Holdings):
    """A customer's holdings exactly as another of these sites had them."""

    # Of the plain columns as they were exported, so that an edit to them is noticed and not ignored.
    check: str
    signed_up_at: AwareDatetime
    is_disabled: bool = False
    is_sez: bool = False
    trial_days: Length | None = None
    use: tuple[Use, ...] = ()
    # What the mandate renews as, which may no longer be what the catalog says.
    renewal: LineItem | None = None
