"""Checks the webhooks that the site sends, which are in the Standard Webhooks format."""

import base64
import hmac
import json
import time
from collections.abc import Iterable
from typing import Any, Protocol, TypedDict

from billing_client.errors import InvalidWebhook

TOLERANCE_SECONDS = 300


class Headers(Protocol):
    """A request's headers, from any framework."""

    def items(self) -> Iterable[tuple[str, str]]: ...


class Event(TypedDict):
    """A webhook's event. `id` is the same on a repeat."""

    id: str
    type: str
    timestamp: str
    data: dict[str, Any]


def verify_webhook(body: bytes | str, headers: Headers, secret: str) -> Event:
    """Return the event in a webhook, or raise `InvalidWebhook`. `body` is the request's, exactly as it came."""
    key = base64.b64decode(secret.strip().removeprefix("whsec_"))
    if not key:
        raise ValueError("The webhook secret is empty.")
    given = {name.lower(): value for name, value in headers.items()}
    message_id = given.get("webhook-id", "")
    sent_at = given.get("webhook-timestamp", "")
    content = body.encode() if isinstance(body, str) else body
    signed = f"{message_id}.{sent_at}.".encode(errors="replace") + content
    expected = b"v1," + base64.b64encode(hmac.digest(key, signed, "sha256"))
    signatures = given.get("webhook-signature", "").encode(errors="replace").split()
    if not any(hmac.compare_digest(expected, signature) for signature in signatures):
        raise InvalidWebhook("The signature does not match. Check the secret, and pass the raw body.", "BAD_SIGNATURE")
    if abs(time.time() - int(sent_at)) > TOLERANCE_SECONDS:
        raise InvalidWebhook("The webhook is over five minutes old, or this machine's clock is wrong.", "TOO_OLD")
    event = json.loads(content)
    return Event(id=message_id, type=event["type"], timestamp=event["timestamp"], data=event["data"])
