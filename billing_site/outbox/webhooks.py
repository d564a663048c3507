"""Outbound webhooks to the seller's app, in the Standard Webhooks format."""

import base64
import json
import secrets
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

import urllib3
from sqlalchemy import select, update
from standardwebhooks import Webhook

from billing_site.core import clock, urls
from billing_site.core.errors import InvalidFields, NotFound
from billing_site.core.settings import settings
from billing_site.core.text import new_id
from billing_site.models import Customer, Delivery, Endpoint, session, transaction
from billing_site.models.database import release_connection, transaction_memo
from billing_site.outbox.address_guard import AddressRefused, allowed_addresses

MOST_ENDPOINTS = 20
TIMEOUT_SECONDS = 10


class NotDelivered(Exception):
    """An endpoint could not be reached, or its response was not 2xx."""


def queue_of(endpoint_id: int) -> str:
    """Return the name of an endpoint's own queue."""
    return f"endpoint:{endpoint_id}"


def active_endpoints() -> list[Endpoint]:
    return list(session.scalars(select(Endpoint).where(Endpoint.removed_at.is_(None)).order_by(Endpoint.id)))


def emit(customer: Customer, event_type: str, **data: Any) -> None:
    """Queue an outbound event in the current transaction, once for each endpoint."""
    memo = transaction_memo()
    if Endpoint not in memo:
        # A flush here would write a batch of settlements in two parts.
        with session.no_autoflush:
            memo[Endpoint] = active_endpoints()
    if not memo[Endpoint]:
        return
    now = clock.now()
    message_id = new_id("msg")
    data = {"external_id": customer.external_id, "user_id": customer.id} | data
    body = json.dumps({"type": event_type, "timestamp": now, "data": data}, default=clock.iso)
    session.add_all(
        Delivery(
            queue=queue_of(endpoint.id),
            endpoint_id=endpoint.id,
            customer_id=customer.id,
            message_id=message_id,
            type=event_type,
            body=body,
            due_at=now,
        )
        for endpoint in memo[Endpoint]
    )


def add_endpoint(url: str) -> Endpoint:
    """Check a URL, and store it as an endpoint with a new signing secret."""
    try:
        allowed_addresses(urlsplit(urls.web_address(url)).hostname or "", settings().webhooks_allow_private)
    except (ValueError, AddressRefused) as error:
        raise InvalidFields({"url": str(error)}) from None
    with transaction():
        if len(active_endpoints()) >= MOST_ENDPOINTS:
            raise InvalidFields({"url": f"There are {MOST_ENDPOINTS} endpoints already; remove one first"})
        endpoint = Endpoint(url=url, secret="whsec_" + base64.b64encode(secrets.token_bytes(32)).decode())
        session.add(endpoint)
    return endpoint


def remove_endpoint(endpoint_id: int) -> None:
    """Mark an endpoint as removed, and cancel its waiting and parked deliveries."""
    with transaction():
        if not (endpoint := session.get(Endpoint, endpoint_id)):
            raise NotFound("There is no such endpoint. The console lists them.")
        endpoint.removed_at = clock.now()
        session.execute(update(Delivery).where(Delivery.endpoint_id == endpoint_id).values(due_at=None, parked_at=None))


def deliver(delivery: Delivery) -> None:
    """Sign a delivery and post it to its endpoint. Raise `NotDelivered` unless the response is 2xx."""
    endpoint = session.get_one(Endpoint, delivery.endpoint_id)
    release_connection()
    # Receivers compare this with their own clock, so it is never the sandbox's.
    sent_at = datetime.now(UTC)
    headers = {
        "Content-Type": "application/json",
        "webhook-id": delivery.message_id,
        "webhook-timestamp": str(clock.to_unix(sent_at)),
        "webhook-signature": Webhook(endpoint.secret).sign(delivery.message_id, sent_at, delivery.body),
    }
    try:
        status = _post(endpoint.url, headers, delivery.body.encode())
    except AddressRefused as error:
        raise NotDelivered(str(error)) from None
    except urllib3.exceptions.HTTPError as error:
        raise NotDelivered(f"No answer ({type(error).__name__}).") from None
    if not 200 <= status < 300:
        raise NotDelivered(f"Answered HTTP {status}.")


def _post(url: str, headers: dict[str, str], body: bytes) -> int:
    """Post to the first of the host's allowed addresses that connects, and return the response's status."""
    target = urllib3.util.parse_url(url)
    host = (target.host or "").strip("[]")
    addresses = allowed_addresses(host, settings().webhooks_allow_private)
    for address in addresses:
        pool = (
            urllib3.HTTPSConnectionPool(address, target.port or 443, server_hostname=host, assert_hostname=host)
            if target.scheme == "https"
            else urllib3.HTTPConnectionPool(address, target.port or 80)
        )
        try:
            with pool:
                response = pool.urlopen(
                    "POST",
                    target.request_uri,
                    body=body,
                    headers=headers | {"Host": target.netloc or host},
                    timeout=urllib3.Timeout(total=TIMEOUT_SECONDS),
                    retries=False,
                    redirect=False,
                    preload_content=False,
                )
                response.close()
                return response.status
        except urllib3.exceptions.NewConnectionError:
            continue
    raise NotDelivered("The connection was refused.")
