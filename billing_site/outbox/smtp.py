"""Handing a message to the mail server, or to a folder when there is none."""

import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from email.message import EmailMessage
from pathlib import Path
from urllib.parse import unquote, urlsplit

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
    """Send a message, or write it to the mail folder. Raise `GiveUp` if the server rejects the address for good."""
    release_connection()
    if not (url := settings().smtp_url):
        mail_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        draft = mail_folder() / f"{new_id('mail')}.part"
        draft.write_bytes(message.as_bytes(policy=message.policy.clone(utf8=True)))  # type: ignore[call-arg]
        draft.rename(draft.with_suffix(".eml"))
        return
    with connected(url) as server:
        try:
            server.send_message(message)
        except smtplib.SMTPRecipientsRefused as error:
            if all(code >= 500 for code, _ in error.recipients.values()):
                raise GiveUp("The mail server refused the address.") from None
            raise
