"""Watches Razorpay's webhooks through the events that the running site stores.

The site stores only an event whose signature is right, so one that is found here proves the secret too.
"""

import json
from datetime import timedelta

from sqlalchemy import func, select

from billing_site.core.settings import RAZORPAY_API, settings
from billing_site.gateway.events import read_event
from billing_site.gateway.probe import Raw
from billing_site.models import InboundEvent, schema, session
from billing_site.models.database import release_connection
from billing_site.rehearsal.prompter import soon
from billing_site.rehearsal.rehearsal import Rehearsal

# How long to look for an event that Razorpay may never send.
OPTIONAL_EVENT_COMES_WITHIN = timedelta(seconds=20)
NONE_CAME = (
    "No webhook was stored. Keep `billing-site serve` running on this database. In the Dashboard's Test Mode, enable "
    "the webhook that `billing-site check` prints, with RAZORPAY_WEBHOOK_SECRET as its secret. If the site's log "
    "shows status 400 for its route, the secret is wrong."
)


def why_none_can_come() -> str | None:
    """Return why this installation cannot receive webhooks, or None if it may."""
    config = settings()
    if config.razorpay_api_url == RAZORPAY_API and not config.is_https:
        return "Razorpay cannot reach SITE_URL. Rehearse again where the site is deployed."
    if schema.current_revision() is None:
        return "The site has never run on this database. Start `billing-site serve`, and rehearse again."
    schema.require_newest_revision()
    return None


class Inbox:
    """The events that the site stores from now on."""

    def __init__(self, rehearsal: Rehearsal) -> None:
        self._rehearsal = rehearsal
        self._obstacle = why_none_can_come()
        self._after_id = 0 if self._obstacle else session.scalar(select(func.max(InboundEvent.id))) or 0

    def about(self, entity_id: str) -> dict[str, Raw]:
        """Return the payloads of the readable events that mention an id, by event name."""
        bodies = session.scalars(select(InboundEvent.body).where(InboundEvent.id > self._after_id)).all()
        release_connection()
        events = [(read_event(body), body) for body in bodies if body and entity_id.encode() in body]
        return {event.name: json.loads(body).get("payload") for event, body in events if event.is_readable}

    def judge_delivery(self, entity_id: str) -> None:
        """Judge whether webhooks arrive at all, by waiting for any event about an id."""
        if self._obstacle:
            self._rehearsal.not_tried("webhook", self._obstacle)
        elif soon(lambda: self.about(entity_id)):
            self._rehearsal.held("webhook")
        else:
            self._rehearsal.differed("webhook", NONE_CAME)

    def can_judge(self, *names: str) -> bool:
        """Return whether webhooks are known to arrive. If not, note these assumptions as not tried."""
        if not self._obstacle and self._rehearsal.outcome_of("webhook") == "held":
            return True
        for name in names:
            self._rehearsal.not_tried(name, "It needs `webhook` to hold.")
        return False

    def expect(self, name: str, entity_id: str, events: set[str]) -> None:
        """Judge an assumption by whether each of these events arrives about an id."""
        if not self.can_judge(name):
            return
        soon(lambda: events <= self.about(entity_id).keys())
        if missing := sorted(events - self.about(entity_id).keys()):
            cure = f"Tick {', '.join(missing)} on the webhook in the Dashboard. If that was done, report it."
            self._rehearsal.differed(name, cure)
        else:
            self._rehearsal.held(name)

    def entity_in(self, event: str, kind: str, entity_id: str) -> Raw | None:
        """Wait briefly for an event about an id, and return its entity of that kind, or None."""
        payload = soon(lambda: self.about(entity_id).get(event), OPTIONAL_EVENT_COMES_WITHIN)
        return payload[kind]["entity"] if payload and kind in payload else None
