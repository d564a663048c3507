"""What needs a person: reviews, parked work, and the events and deliveries behind them."""

import json
from typing import Any

from flask import abort, render_template, request
from sqlalchemy import select

from billing_site.billing import reviews
from billing_site.billing.reports import history
from billing_site.core.errors import InvalidState, NotFound
from billing_site.models import Delivery, Endpoint, InboundEvent, Job, Payment, Review, session, transaction
from billing_site.models.enums import Queue
from billing_site.outbox.work import retry_now
from billing_site.web.admin.acting import LARGEST_ROW_ID, action, chosen, typed, typed_number
from billing_site.web.admin.guard import blueprint
from billing_site.web.paging import requested_page

QUEUES: dict[str, Any] = {"event": InboundEvent, "job": Job, "delivery": Delivery}
PARKED_SHOWN = 20

blueprint.add_app_template_global(reviews.TITLES, "review_titles")  # type: ignore[arg-type]


@blueprint.app_template_filter()
def payment_under(review: Review) -> Payment | None:
    """Return the payment that a review is about, if there is one."""
    return session.get(Payment, review.payment_id) if review.payment_id else None


def open_reviews(customer_id: int | None = None) -> history.Page:
    query = select(Review).where(Review.resolved_at.is_(None)).order_by(Review.deadline.nulls_last(), Review.id.desc())
    return requested_page(query.where(Review.customer_id == customer_id) if customer_id else query)


@blueprint.get("/attention")
def attention() -> str:
    parked = {
        name: history.page_of(
            select(model).where(model.parked_at.is_not(None)).order_by(model.parked_at.desc()), PARKED_SHOWN, 0
        )
        for name, model in QUEUES.items()
    }
    return render_template("admin/attention.html", page=open_reviews(), parked=parked)


@blueprint.get("/events")
def events() -> str:
    return render_template(
        "admin/events.html", page=requested_page(select(InboundEvent).order_by(InboundEvent.id.desc()))
    )


@blueprint.get(f"/events/<int(max={LARGEST_ROW_ID}):event_id>")
def event(event_id: int) -> str:
    row = session.get(InboundEvent, event_id) or abort(404)
    payload = (row.body or b"").decode(errors="replace")
    try:
        payload = json.dumps(json.loads(payload), indent=2, ensure_ascii=False).encode(errors="replace").decode()
    except (ValueError, RecursionError):
        payload = payload[:20_000]
    return render_template("admin/event.html", event=row, payload=payload)


@action
def resolve_review() -> str:
    with transaction():
        reviews.resolve(Review.id == typed_number("review_id"))
    return "Marked as dealt with."


@action
def replay() -> str:
    """Queue one row of work again or, if the form gives no id, every parked row of the queue."""
    if not (model := QUEUES.get(typed("queue"))):
        raise NotFound("There is no such queue.")
    with transaction():
        parked = select(model).where(model.parked_at.is_not(None))
        rows = [chosen(model, typed_number("id"))] if request.form.get("id") else session.scalars(parked).all()
        for row in rows:
            if isinstance(row, InboundEvent):
                if row.body is None:
                    raise InvalidState("This event's payload was erased.")
                row.queue = Queue.EVENTS
            elif isinstance(row, Delivery) and session.get_one(Endpoint, row.endpoint_id).removed_at:
                raise InvalidState("This delivery's endpoint was removed.")
            retry_now(row)
    return "Queued again."
