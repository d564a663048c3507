"""Finds what needs a person today, for the top of the console's overview."""

from typing import Any, NamedTuple

from sqlalchemy import func, select

from billing_site.billing.reports.lists.subscriptions import STATUSES
from billing_site.billing.reports.overview import WINDOW
from billing_site.core import clock
from billing_site.models import Delivery, InboundEvent, Job, Period, Review, Subscription, session
from billing_site.outbox import mail_status

MOST_REVIEWS_SHOWN = 4


class Today(NamedTuple):
    """The most pressing reviews, and counts of everything else that is waiting."""

    reviews: list[Review]
    more_reviews: int
    parked: int
    is_mail_failing: bool
    halted: int
    past_due: int

    @property
    def is_quiet(self) -> bool:
        return not any(self)


def needs_today() -> Today:
    """Return what is waiting. A halted subscription drops out a month after its paid time, since few ever end."""
    is_open = Review.resolved_at.is_(None)
    pressing = select(Review).where(is_open).order_by(Review.deadline.nulls_last(), Review.id.desc())
    reviews = list(session.scalars(pressing.limit(MOST_REVIEWS_SHOWN)))
    lately = select(Period.id).where(
        Period.customer_id == Subscription.customer_id, Period.ends_at > clock.now() - WINDOW
    )
    return Today(
        reviews=reviews,
        more_reviews=_count(is_open) - len(reviews),
        parked=sum(_count(model.parked_at.is_not(None)) for model in (InboundEvent, Job, Delivery)),
        is_mail_failing=mail_status.current_outage() is not None,
        halted=_count(STATUSES["halted"].condition, lately.exists()),
        past_due=_count(STATUSES["past_due"].condition),
    )


def _count(*conditions: Any) -> int:
    return session.scalars(select(func.count()).where(*conditions)).one()
