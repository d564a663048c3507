"""Handing a message to the mail server, or to a folder when there is none."""

import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from email.message import EmailMessage
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from billing_site.core.logs import log
from billing_site.core.settings import settings
from billing_site.core.text import new_id
from billing_site.core.urls import is_loopback
from billing_site.models.database import release_connection
from billing_site.outbox.work import GiveUp

TIMEOUT_SECONDS = 15


def mail_folder() -> Path:
    """Return the folder that mail is written to when SMTP_URL is not set."""
    return settings().data_dir / "mail"


@contextmanager
def connected(url: str) -> Iterator[smtplib.SMTP]:
    """Open a connection to the mail server at `url`, with TLS and a login where they apply."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    server = (
        smtplib.SMTP_SSL(host, parts.port or 465, timeout=TIMEOUT_SECONDS, context=ssl.create_default_context())
        if parts.scheme == "smtps"
        else smtplib.SMTP(host, parts.port or 587, timeout=TIMEOUT_SECONDS)
    )
    with server:
        server.ehlo()
        # A password never crosses a network in the clear: without STARTTLS this raises.
        if parts.scheme == "smtp" and not is_loopback(host) and (parts.username or server.has_extn("starttls")):
            server.starttls(context=ssl.create_default_context())
        if parts.username:
            server.login(unquote(parts.username), unquote(parts.password or ""))
        yield server


def send(message: EmailMessage) -> None:
    """Send a message, or write it to the mail folder. Raise `GiveUp` if the server can never take it."""
    release_connection()
    if not (url := settings().smtp_url):
        mail_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        draft = mail_folder() / f"{new_id('mail')}.part"
        draft.write_bytes(message.as_bytes(policy=message.policy.clone(utf8=True)))  # type: ignore[call-arg]
        draft.rename(draft.with_suffix(".eml"))
        return
    with connected(url) as server:
        try:
            _hand_over(server, message)
        except smtplib.SMTPRecipientsRefused as error:
            if all(code >= 500 for code, _ in error.recipients.values()):
                raise GiveUp("The mail server refused the address.") from None
            raise


def _hand_over(server: smtplib.SMTP, message: EmailMessage) -> None:
    """Send a message in a form that this server can carry."""
    server.ehlo_or_helo_if_needed()
    addresses = {header: message[header].addresses[0].addr_spec for header in ("From", "To", "Reply-To")}
    international = [header for header, address in addresses.items() if not address.isascii()]
    if international and not server.has_extn("smtputf8"):
        if international != ["Reply-To"]:
            raise GiveUp(
                f"The {international[0]} address has non-ASCII letters before its @, and the mail server lacks "
                "SMTPUTF8. Use another address, or a server that has it."
            )
        log.warning("replies will go to MAIL_FROM, since SELLER_EMAIL needs SMTPUTF8 and the mail server lacks it")
        del message["Reply-To"]
        international = []
    options = ["SMTPUTF8"] if international else []
    takes_8_bits = server.has_extn("8bitmime")
    if takes_8_bits:
        options.append("BODY=8BITMIME")
    form: dict[str, Any] = {
        "linesep": "\r\n",
        "utf8": bool(international),
        "cte_type": "8bit" if takes_8_bits else "7bit",
    }
    server.sendmail(
        addresses["From"], [addresses["To"]], message.as_bytes(policy=message.policy.clone(**form)), options
    )
