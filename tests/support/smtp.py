"""A real mail server on loopback."""

import email
import email.policy
from contextlib import contextmanager

from aiosmtpd.controller import Controller


class Mailbox:
    """`refusals` maps a command (MAIL, RCPT or DATA) to the reply that it gets for as long as it is there."""

    def __init__(self, refusals):
        self.received = []
        self.refusals = refusals

    async def handle_MAIL(self, _server, _session, envelope, address, _options):
        if "MAIL" in self.refusals:
            return self.refusals["MAIL"]
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if "RCPT" in self.refusals:
            return self.refusals["RCPT"]
        if address.startswith("gone"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        if "DATA" in self.refusals:
            return self.refusals["DATA"]
        self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@contextmanager
def mail_server(port, refusals=None, **options):
    """Yields the list of messages received. `options` are aiosmtpd's."""
    controller = Controller(Mailbox({} if refusals is None else refusals), hostname="127.0.0.1", port=port, **options)
    controller.start()
    try:
        yield controller.handler.received
    finally:
        controller.stop()
