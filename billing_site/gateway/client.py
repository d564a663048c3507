"""The Razorpay operations the site uses."""

import itertools
import re
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any, TypeVar

from flask import current_app
from pydantic import ValidationError

from billing_site.core import clock
from billing_site.core.alerts import report_error
from billing_site.core.settings import Settings
from billing_site.gateway import values
from billing_site.gateway.errors import Refused, Unavailable
from billing_site.gateway.transport import Transport

PAGE_SIZE = 100
PAYOUT_PAGE_SIZE = 1000
MOST_STALE_PAGES = 5
CLOCK_SKEW = timedelta(minutes=10)

Value = TypeVar("Value", bound=values.Entity)


def _checked(entity_id: str) -> str:
    if not re.fullmatch(values.ID_PATTERN, entity_id):
        raise Refused("That is not a Razorpay id.")
    return entity_id


def _items(kind: type[Value], collection: dict[str, Any]) -> list[Value]:
    """Parse the entries of a Razorpay list, reporting and skipping any that cannot be read.

    One odd entry, perhaps another site's, must not hide the rest.
    """
    if not isinstance(collection.get("items"), list):
        raise Unavailable("Razorpay sent a list that cannot be read.")
    items = []
    for item in collection["items"]:
        try:
            items.append(kind.model_validate(item))
        except ValidationError as error:
            report_error("unreadable entry in a Razorpay list", error)
    return items


def _window(since: datetime, until: datetime) -> dict[str, Any]:
    return {"from": max(clock.to_unix(since), 946_684_800), "to": clock.to_unix(until)}


class Razorpay:
    """The calls that the site makes to Razorpay, each returning typed values.

    Each SDK call gets a fresh dict, because its default arguments are shared between threads.
    """

    def __init__(self, settings: Settings) -> None:
        self.transport = Transport(settings)

    @property
    def _sdk(self) -> Any:
        return self.transport.sdk

    def _one(self, kind: type[Value], method: Any, entity_id: str, body: Any = None) -> Value:
        return self.transport.call(lambda: kind.model_validate(method(_checked(entity_id), dict(body or {}))))

    def _pages(self, kind: type[Value], method: Any, query: dict[str, Any], guarded: bool = True) -> Iterator[Value]:
        """Yield each entity of a Razorpay list once, reading until a short page.

        `count` in a response is only the page's size, and the order is not promised.
        Pass `guarded=False` from inside `transport.call`, which already retries.
        """

        def page(skip: int) -> tuple[list[Value], int]:
            collection = method(query | {"count": PAGE_SIZE, "skip": skip})
            return _items(kind, collection), len(collection["items"])

        seen: set[str] = set()
        stale_pages = 0
        for skip in itertools.count(0, PAGE_SIZE):
            items, size = self.transport.call(partial(page, skip)) if guarded else page(skip)
            fresh = [item for item in items if item.id not in seen]
            seen.update(item.id for item in fresh)
            yield from fresh
            # New arrivals can push a page we have read down again, but a list that ignores `skip` must still end.
            stale_pages = 0 if fresh else stale_pages + 1
            if size < PAGE_SIZE or stale_pages == MOST_STALE_PAGES:
                return

    def _create(self, send: Callable[[], Value], find: Callable[[], Value | None], maybe_sent: bool) -> Value:
        """Create an entity with `send`, first looking for it with `find` if it may have been sent before.

        A create whose response was lost may have worked.
        """

        def attempt() -> Value:
            nonlocal maybe_sent
            try:
                if maybe_sent and (found := find()):
                    return found
            except Refused as error:
                # A refused look-up says nothing about the earlier try.
                raise Unavailable(str(error)) from None
            maybe_sent = True
            return send()

        return self.transport.call(attempt)

    def check_keys(self) -> None:
        self.transport.call(lambda: self._sdk.payment.all({"count": 1}), tries=1)

    def check_subscriptions(self) -> None:
        """Raise `Refused` unless the account may use plans and subscriptions."""
        self.transport.call(lambda: self._sdk.plan.all({"count": 1}), tries=1)

    def create_order(self, receipt: str, amount: int, currency: str, notes: Any, maybe_sent: bool) -> values.Order:
        body = {"amount": amount, "currency": currency, "receipt": receipt, "notes": notes}
        return self._create(
            lambda: values.Order.model_validate(self._sdk.order.create(dict(body))),
            lambda: self._order_by_receipt(receipt),
            maybe_sent,
        )

    def find_order(self, receipt: str) -> values.Order | None:
        return self.transport.call(lambda: self._order_by_receipt(receipt))

    def _order_by_receipt(self, receipt: str) -> values.Order | None:
        return next(iter(self._orders_by_receipt(receipt)), None)

    def orders_by_receipt(self, receipt: str) -> list[values.Order]:
        return self.transport.call(lambda: self._orders_by_receipt(receipt))

    def _orders_by_receipt(self, receipt: str) -> list[values.Order]:
        # The filter may match substrings.
        orders = _items(values.Order, self._sdk.order.all({"receipt": receipt, "count": PAGE_SIZE}))
        return [order for order in orders if order.receipt == receipt]

    def replace_order_notes(self, order_id: str, notes: dict[str, str]) -> values.Order:
        return self._one(values.Order, self._sdk.order.edit, order_id, {"notes": notes})

    def order(self, order_id: str) -> values.Order:
        return self._one(values.Order, self._sdk.order.fetch, order_id)

    def orders(self, since: datetime, until: datetime) -> Iterator[values.Order]:
        return self._pages(values.Order, self._sdk.order.all, _window(since, until))

    def payments_of_order(self, order_id: str) -> list[values.Payment]:
        return self.transport.call(lambda: _items(values.Payment, self._sdk.order.payments(_checked(order_id), {})))

    def payment(self, payment_id: str) -> values.Payment:
        return self._one(values.Payment, self._sdk.payment.fetch, payment_id, {"expand[]": "card"})

    def payments(self, since: datetime, until: datetime) -> Iterator[values.Payment]:
        return self._pages(values.Payment, self._sdk.payment.all, _window(since, until))

    def capture(self, payment: values.Payment) -> values.Payment:
        """Capture a payment and return its new snapshot, or its current one if Razorpay refuses."""

        def send(payment_id: str, body: dict[str, Any]) -> Any:
            return self._sdk.payment.capture(payment_id, payment.amount, body)

        try:
            return self._one(values.Payment, send, payment.id, {"currency": payment.currency})
        except Refused:
            # A repeat, or a race with auto-capture, is refused too.
            return self.payment(payment.id)

    def refund(self, payment_id: str, amount: int, key: str, maybe_sent: bool) -> values.Refund:
        """Refund an amount of a payment, once for each `key`."""

        def send() -> values.Refund:
            body = {"amount": amount, "receipt": key}
            response = self._sdk.payment.refund(_checked(payment_id), body, headers={"X-Refund-Idempotency": key})
            return values.Refund.model_validate(response)

        def find() -> values.Refund | None:
            # How long Razorpay remembers an idempotency key is not documented.
            return next((refund for refund in self._refunds_of(payment_id, False) if refund.receipt == key), None)

        return self._create(send, find, maybe_sent)

    def refunds_of_payment(self, payment_id: str) -> list[values.Refund]:
        return list(self._refunds_of(payment_id, True))

    def _refunds_of(self, payment_id: str, guarded: bool) -> Iterator[values.Refund]:
        method = partial(self._sdk.payment.fetch_multiple_refund, _checked(payment_id))
        return self._pages(values.Refund, method, {}, guarded)

    def refunds(self, since: datetime, until: datetime) -> Iterator[values.Refund]:
        return self._pages(values.Refund, self._sdk.refund.all, _window(since, until))

    def dispute(self, dispute_id: str) -> values.Dispute:
        return self._one(values.Dispute, self._sdk.dispute.fetch, dispute_id)

    def disputes(self, since: datetime, until: datetime) -> Iterator[values.Dispute]:
        """Yield at least the disputes raised between these moments.

        Razorpay does not document dates for this list, so where they are refused, every dispute is read.
        """
        try:
            yield from self._pages(values.Dispute, self._sdk.dispute.all, _window(since, until))
        except Refused:
            yield from self._pages(values.Dispute, self._sdk.dispute.all, {})

    def payouts(self, since: datetime, until: datetime) -> Iterator[values.Payout]:
        return self._pages(values.Payout, self._sdk.settlement.all, _window(since, until))

    def payout_items(self, day: date) -> Iterator[values.PayoutItem]:
        """Yield what was paid out on a day. One entity can be there twice, as a debit and as a credit."""

        def page(skip: int) -> tuple[list[values.PayoutItem], int]:
            query = {"year": day.year, "month": f"{day:%m}", "day": f"{day:%d}"}
            collection = self._sdk.settlement.report(query | {"count": PAYOUT_PAGE_SIZE, "skip": skip})
            return _items(values.PayoutItem, collection), len(collection["items"])

        previous = None
        for skip in itertools.count(0, PAYOUT_PAGE_SIZE):
            items, size = self.transport.call(partial(page, skip))
            # A list that ignores `skip` must still end.
            if items == previous:
                return
            yield from items
            if size < PAYOUT_PAGE_SIZE:
                return
            previous = items

    def plan(self, plan_id: str) -> values.Plan:
        return self._one(values.Plan, self._sdk.plan.fetch, plan_id)

    def create_plan(self, reference: str, name: str, period: str, amount: int, currency: str) -> values.Plan:
        item = {"name": name, "amount": amount, "currency": currency}
        body = {"period": period, "interval": 1, "item": item, "notes": {values.REFERENCE_NOTE: reference}}

        def find() -> values.Plan | None:
            plans = self._pages(values.Plan, self._sdk.plan.all, {}, guarded=False)
            return next((plan for plan in plans if plan.reference == reference), None)

        return self._create(lambda: values.Plan.model_validate(self._sdk.plan.create(dict(body))), find, False)

    def create_subscription(
        self, reference: str, since: datetime, body: dict[str, Any], maybe_sent: bool
    ) -> values.Subscription:
        body = body | {"notes": body["notes"] | {values.REFERENCE_NOTE: reference}}
        return self._create(
            lambda: values.Subscription.model_validate(self._sdk.subscription.create(dict(body))),
            lambda: self._subscription_by_reference(reference, body["plan_id"], since),
            maybe_sent,
        )

    def find_subscription(self, reference: str, plan_id: str, since: datetime) -> values.Subscription | None:
        return self.transport.call(lambda: self._subscription_by_reference(reference, plan_id, since))

    def _subscription_by_reference(self, reference: str, plan_id: str, since: datetime) -> values.Subscription | None:
        query = {"plan_id": plan_id} | _window(since - CLOCK_SKEW, clock.now() + CLOCK_SKEW)
        found = self._pages(values.Subscription, self._sdk.subscription.all, query, guarded=False)
        return next((subscription for subscription in found if subscription.reference == reference), None)

    def subscription(self, subscription_id: str) -> values.Subscription:
        return self._one(values.Subscription, self._sdk.subscription.fetch, subscription_id)

    def subscriptions(self, since: datetime, until: datetime) -> Iterator[values.Subscription]:
        return self._pages(values.Subscription, self._sdk.subscription.all, _window(since, until))

    def all_subscriptions(self, patiently: Callable[[Callable[[], Any]], Any]) -> Iterator[values.Subscription]:
        """Yield every subscription on the account. Each page is fetched through `patiently`, which may wait."""

        def page(query: dict[str, Any]) -> Any:
            return patiently(lambda: self.transport.call(lambda: self._sdk.subscription.all(dict(query))))

        return self._pages(values.Subscription, page, {}, guarded=False)

    def cancel_subscription(self, subscription_id: str) -> None:
        self._one(values.Entity, self._sdk.subscription.cancel, subscription_id, {"cancel_at_cycle_end": 0})

    def pause_subscription(self, subscription_id: str) -> None:
        self._one(values.Entity, self._sdk.subscription.pause, subscription_id, {"pause_at": "now"})

    def resume_subscription(self, subscription_id: str) -> None:
        self._one(values.Entity, self._sdk.subscription.resume, subscription_id, {"resume_at": "now"})

    def customer(self, customer_id: str) -> values.Owner:
        return self.transport.call(
            lambda: values.Owner.model_validate(self._sdk.customer.fetch(_checked(customer_id), {}))
        )

    def invoice(self, invoice_id: str) -> values.Invoice:
        return self._one(values.Invoice, self._sdk.invoice.fetch, invoice_id)

    def invoices_of_subscription(self, subscription_id: str) -> list[values.Invoice]:
        return list(self._pages(values.Invoice, self._sdk.invoice.all, {"subscription_id": _checked(subscription_id)}))


def razorpay() -> Razorpay:
    """Return the running app's gateway."""
    return current_app.extensions["razorpay"]
