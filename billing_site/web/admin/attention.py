"""What needs a person: reviews, parked work, and the events and deliveries behind them."""

import json
from typing import Any

from flask import abort, render_template, request
from sqlalchemy import func, select

from billing_site.billing import reviews
from billing_site.billing.catalog.examples import example_prices_warning
from billing_site.billing.reports import history
from billing_site.core.errors import InvalidState, NotFound
from billing_site.models import Customer, Delivery, Endpoint, InboundEvent, Job, Payment, Review, session, transaction
from billing_site.models.enums import Queue
from billing_site.models.returned_money import amount_reversed
from billing_site.outbox import mail_status
from billing_site.outbox.work import retry_now
from billing_site.web.admin.acting import LARGEST_ROW_ID, action, chosen, typed, typed_number
from billing_site.web.admin.guard import blueprint
from billing_site.web.paging import requested_page

QUEUES: dict[str, Any] = {"event": InboundEvent, "job": Job, "delivery": Delivery}
PARKED_SHOWN = 20

blueprint.add_app_template_global(reviews.TITLES, "review_titles")  # type: ignore[arg-type]
blueprint.add_app_template_global(mail_status.current_outage, "mail_outage")
blueprint.add_app_template_global(example_prices_warning)


@blueprint.app_template_filter()
def payment_under(review: Review) -> Payment | None:
    """Return the payment that a review is about, if there is one."""
    return session.get(Payment, review.payment_id) if review.payment_id else None


@blueprint.app_template_global()
def unfulfilled_payments(customer_id: int) -> list[Payment]:
    """Return the customer's payments that bought nothing and have not gone back, whatever became of their reviews."""
    without_sale = select(Payment).filter_by(customer_id=customer_id, was_captured=True).where(~Payment.sale.has())
    payments = session.scalars(without_sale.order_by(Payment.created_at)).all()
    return [payment for payment in payments if payment.pending_sale and amount_reversed(payment) < payment.amount]


@blueprint.app_template_global()
def resolved_review_count(customer_id: int) -> int:
    resolved = select(func.count()).where(Review.resolved_at.is_not(None), Review.customer_id == customer_id)
    return session.scalars(resolved).one()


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


@blueprint.get("/attention/resolved")
@blueprint.get(f"/customers/<int(max={LARGEST_ROW_ID}):customer_id>/resolved")
def resolved_reviews(customer_id: int | None = None) -> str:
    query = select(Review).where(Review.resolved_at.is_not(None)).order_by(Review.resolved_at.desc(), Review.id.desc())
    customer = None
    if customer_id is not None:
        customer = session.get(Customer, customer_id) or abort(404)
        query = query.where(Review.customer_id == customer_id)
    return render_template("admin/resolved.html", page=requested_page(query), customer=customer)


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
        reviews.resolve(Review.id == chosen(Review, typed_number("review_id")).id)
    return "Marked as dealt with."


@action
def reopen_review() -> str:
    with transaction():
        chosen(Review, typed_number("review_id")).resolved_at = None
    return "It is back under Needs attention."


@action
def retry_mail() -> str:
    with transaction():
        mail_status.bring_forward()
    return "The waiting mail will be tried again within a minute."


@action
def replay() -> str:
    """Queue one row of work again or, if the form gives no id, every parked row of the queue.

    A parked row that can never run is taken off the list, so that it does not hold up the others.
    """
    if not (model := QUEUES.get(typed("queue"))):
        raise NotFound("There is no such queue. Reload the page and try again.")
    with transaction():
        parked = select(model).where(model.parked_at.is_not(None))
        rows = [chosen(model, typed_number("id"))] if request.form.get("id") else session.scalars(parked).all()
        dropped = []
        for row in rows:
            if obstacle := _obstacle_to_replay(row):
                if not row.parked_at:
                    raise InvalidState(obstacle)
                row.parked_at = None
                dropped.append(obstacle)
                continue
            if isinstance(row, InboundEvent):
                row.queue = Queue.EVENTS
            retry_now(row)
    if dropped:
        return f"Queued {len(rows) - len(dropped)} again, and took {len(dropped)} off the list. {dropped[0]}"
    return "Queued again." if rows else "Nothing is parked any more."


def _obstacle_to_replay(row: object) -> str | None:
    """Return why a row of work can never run again and what to do instead, or None if it can."""
    if isinstance(row, InboundEvent) and row.body is None:
        return "This event's payload was erased. Reconciliation fetches the same facts from Razorpay."
    if isinstance(row, Delivery) and session.get_one(Endpoint, row.endpoint_id).removed_at:
        return "This delivery's endpoint was removed. Your app can read the customer's state from the API instead."
    return None
