"""Warns a customer before the card behind their mandate expires, where Razorpay has told us the date."""

from datetime import datetime, timedelta

from billing_site.billing.catalog import catalog
from billing_site.billing.dunning import UPDATE_METHOD
from billing_site.billing.payment_methods import PaymentMethod, method_of
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.models import Customer, Subscription
from billing_site.models.enums import NoticeType, SubscriptionStatus
from billing_site.outbox.notices import notify_once

WARN_AHEAD = timedelta(days=30)


def expiring_card(mandate: Subscription | None) -> PaymentMethod | None:
    """Return the mandate's card if it has expired or soon will, and will be needed after that."""
    card, warn_at = _card_at_risk(mandate)
    return card if warn_at and warn_at <= clock.now() else None


def send_due(customer: Customer, mandate: Subscription | None) -> list[datetime]:
    """Send the warning if it is due, or else return when it will be."""
    card, warn_at = _card_at_risk(mandate)
    if not (mandate and card and warn_at):
        return []
    if warn_at > clock.now():
        return [warn_at]
    title = "Your card has expired" if card.has_expired else "Your card expires soon"
    price = format_money(mandate.amount, mandate.currency)
    body = (
        f"You pay {price} for {catalog().plan_name(mandate.item_id)} with your {card.name}, whose last month is "
        f"{card.expiry}. Give a new card so that your plan carries on. If you already have, there is nothing to do."
    )
    cause = f"{mandate.id}:{card.last4}:{card.expiry}"
    notify_once(customer, NoticeType.CARD_EXPIRING, cause, title, body, UPDATE_METHOD)
    return []


def _card_at_risk(mandate: Subscription | None) -> tuple[PaymentMethod | None, datetime | None]:
    """Return the card of a running mandate that will outlast it, and when to warn. A failing one has its own mails."""
    is_running = mandate and mandate.status in (SubscriptionStatus.ACTIVE, SubscriptionStatus.AUTHENTICATED)
    card = method_of(mandate) if mandate and is_running and mandate.is_live else None
    if not (mandate and card and card.expires_at):
        return None, None
    if mandate.term_ends_at:
        last_cycle = timedelta(days=365 if mandate.cycle == "annual" else 28)
        if mandate.term_ends_at - last_cycle < card.expires_at:
            return None, None
    return card, card.expires_at - WARN_AHEAD
