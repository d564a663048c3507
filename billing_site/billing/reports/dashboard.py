"""Gathers everything on the console's overview. A large business's is worked out ahead, by the worker."""

from contextlib import suppress
from datetime import datetime, timedelta

from pydantic import BaseModel, ValidationError
from sqlalchemy import select

from billing_site.billing.reports import overview, retention
from billing_site.billing.reports.recurring import Recurring, recurring_at
from billing_site.core import clock
from billing_site.models import Payment, Period, session, transaction
from billing_site.models.operations import read_fact, write_fact

# With no more payments or periods than this, the figures are quick enough to work out for every visit.
MOST_ROWS_LIVE = 5000
REFRESH_EVERY = timedelta(minutes=10)
STALE_AFTER = timedelta(minutes=30)
FACT = "dashboard"


class Dashboard(BaseModel):
    """The figures of `overview`, and the series behind the charts. Every series has a value for each of `months`."""

    as_of: datetime
    is_live: bool = True
    revenue: dict[str, int]
    months: list[datetime]
    revenue_by_month: dict[str, list[int]]
    mrr: dict[str, int]
    subscribers: int
    churn: tuple[int, int]
    trial_conversion: tuple[int, int]
    success: dict[str, tuple[int, int]]
    credits_sold: int
    credits_spent: int
    fees: int
    revenue_before: dict[str, int]
    # At the start of the first month, and then at the end of each.
    recurring: dict[str, Recurring]
    trials: dict[str, list[int]]
    failed_renewals: dict[str, list[int]]
    cancellations: dict[str, int]

    @property
    def is_stale(self) -> bool:
        """Whether the worker should have stored newer figures by now."""
        return clock.now() - self.as_of >= STALE_AFTER


def dashboard() -> Dashboard:
    """Return the overview's figures: as they are now, or for a large business as last stored, however long ago."""
    if not _is_large():
        return _work_out()
    return _stored() or _store()


def refresh_dashboard() -> None:
    """Work out a large business's figures and store them."""
    if _is_large():
        _store()


def _is_large() -> bool:
    return any(session.scalar(select(model.id).offset(MOST_ROWS_LIVE).limit(1)) for model in (Payment, Period))


def _stored() -> Dashboard | None:
    # There may be none yet, or one in another release's shape.
    with suppress(ValidationError):
        return Dashboard.model_validate(read_fact(FACT))
    return None


def _store() -> Dashboard:
    figures = _work_out()
    figures.is_live = False
    with transaction():
        write_fact(FACT, figures.model_dump(mode="json"))
    return figures


def _work_out() -> Dashboard:
    now = clock.now()
    figures = overview.overview()
    months = figures["months"]
    windows = overview.net_revenue([now - 2 * overview.WINDOW, now - overview.WINDOW])
    return Dashboard(
        **figures,
        as_of=now,
        revenue_before={currency: amounts[0] for currency, amounts in windows.items()},
        recurring=recurring_at([*months, now]),
        trials=retention.trials_by_month(months),
        failed_renewals=retention.failed_renewals_by_month(months),
        cancellations=retention.cancellations_by_reason(months[0]),
    )
