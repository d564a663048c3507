"""A client for a billing site's API."""

from billing_client import types
from billing_client._async_clients import AsyncBilling, AsyncBuyer, AsyncCustomer
from billing_client._clients import Billing, Buyer, Customer
from billing_client._holds import Hold
from billing_client.errors import (
    BillingError,
    Conflict,
    Forbidden,
    InvalidRequest,
    InvalidWebhook,
    NotFound,
    PaymentRequired,
    RateLimited,
    Unauthenticated,
    Unavailable,
)
from billing_client.webhooks import Event, verify_webhook

__all__ = [
    "AsyncBilling",
    "AsyncBuyer",
    "AsyncCustomer",
    "Billing",
    "BillingError",
    "Buyer",
    "Conflict",
    "Customer",
    "Event",
    "Forbidden",
    "Hold",
    "InvalidRequest",
    "InvalidWebhook",
    "NotFound",
    "PaymentRequired",
    "RateLimited",
    "Unauthenticated",
    "Unavailable",
    "types",
    "verify_webhook",
]
