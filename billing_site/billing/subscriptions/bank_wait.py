"""Ends the wait for an eMandate whose first debit never lands.

Razorpay leaves such a subscription `created` for ever, whether the debit failed or the buyer left half-way.
"""

from datetime import datetime, timedelta

from billing_site.billing import mandates
from billing_site.billing.catalog import catalog
from billing_site.core import clock
from billing_site.models import Customer, Subscription
from billing_site.models.enums import NoticeType, StopCause
from billing_site.outbox.notices import Link, notify_once

# A debit's result comes up to two days late, and bank holidays add to that.
LONGEST_WAIT = timedelta(days=5)


def ends_at(subscription: Subscription) -> datetime:
    """Return when we stop waiting for the bank: five days after the first debit was due."""
    is_due_later = subscription.starts_at is not None and not subscription.due_at_checkout
    due_at = subscription.starts_at if is_due_later and subscription.starts_at else subscription.created_at
    return due_at + LONGEST_WAIT


def end_if_overdue(customer: Customer, subscription: Subscription) -> None:
    """Stop a mandate that has waited too long for the bank, and ask the buyer to pay another way.

    Call it just after a fetch, so that a debit which has landed is known.
    """
    if not subscription.is_waiting_for_bank or clock.now() < ends_at(subscription):
        return
    mandates.request_stop(customer, subscription, StopCause.BANK_TIMEOUT)
    title = f"Your bank did not confirm your {catalog().plan_name(subscription.item_id)} subscription"
    body = "We have stopped waiting and cancelled the request. You can pay by UPI or card instead, which works at once."
    link = Link(mandates.path_to_buy_again(subscription), "Pay another way")
    notify_once(customer, NoticeType.MANDATE_FAILED, subscription.id, title, body, link)
