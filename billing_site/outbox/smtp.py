"""Handing a message to the mail server, or to a folder when there is none."""

import smtplib
import ssl
from base64 import b64encode
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email.message import EmailMessage
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit

from billing_site.core.logs import log
from billing_site.core.settings import settings
from billing_site.core.text import new_id
from billing_site.core.urls import is_loopback
from billing_site.models.database import release_connection
from billing_site.outbox.mail_errors import RecipientDeferred, ServerUnusable, explain
from billing_site.outbox.work import GiveUp

TIMEOUT_SECONDS = 15


def mail_folder() -> Path:
    """Return the folder that mail is written to when SMTP_URL is not set."""
    return settings().data_dir / "mail"


@contextmanager
def _connected(url: str, recipient: str) -> Iterator[smtplib.SMTP]:
    """Open a connection to the mail server at `url`, with TLS and a login where they apply.

    A failure, here or in the block, is raised as a `MailFailure` or `GiveUp` whose message leaves `recipient` out.
    """
    parts = urlsplit(url)
    host = parts.hostname or ""
    port = parts.port or (465 if parts.scheme == "smtps" else 587)
    try:
        server = (
            smtplib.SMTP_SSL(host, port, timeout=TIMEOUT_SECONDS, context=_tls_context())
            if parts.scheme == "smtps"
            else smtplib.SMTP(host, port, timeout=TIMEOUT_SECONDS)
        )
        with closing(server):
            server.ehlo_or_helo_if_needed()
            if parts.scheme == "smtp" and _needs_starttls(server, host, has_login=bool(parts.username)):
                _start_tls(server)
            if parts.username:
                _log_in(server, unquote_to_bytes(parts.username), unquote_to_bytes(parts.password or ""))
            yield server
            # The mail is accepted by now, so a bad goodbye must not have it sent again.
            with suppress(OSError):
                server.quit()
    except OSError as error:
        raise explain(error, f"{host}:{port}", recipient) from None


def _tls_context() -> ssl.SSLContext:
    context = ssl.create_default_context()
    if ca_file := settings().smtp_ca_file:
        try:
            context.load_verify_locations(ca_file)
        except OSError:
            raise ServerUnusable(f"SMTP_CA_FILE: cannot read a certificate from {ca_file}. Give a PEM file.") from None
    return context


def _needs_starttls(server: smtplib.SMTP, host: str, has_login: bool) -> bool:
    """Return whether to encrypt. A password never crosses a network in the clear, but loopback is no network."""
    if is_loopback(host):
        return has_login and not server.has_extn("auth") and server.has_extn("starttls")
    return has_login or server.has_extn("starttls")


def _start_tls(server: smtplib.SMTP) -> None:
    if not server.has_extn("starttls"):
        raise ServerUnusable(
            "The mail server offers no STARTTLS, so the password was not sent. Use its smtps:// port in SMTP_URL."
        )
    server.starttls(context=_tls_context())
    server.ehlo()


def _log_in(server: smtplib.SMTP, user: bytes, password: bytes) -> None:
    """Log in to the server. `smtplib` takes only ASCII, so anything else is sent from here, as UTF-8."""
    if not server.has_extn("auth"):
        raise ServerUnusable("The mail server takes no login. Remove the user and password from SMTP_URL.")
    if (user + password).isascii():
        server.login(user.decode(), password.decode())
        return
    if "PLAIN" in server.esmtp_features["auth"].upper().split():
        mechanism = "PLAIN"
        answers = [b"\0" + user + b"\0" + password]
    else:
        mechanism = "LOGIN"
        answers = [user, password]
    code, words = server.docmd("AUTH", mechanism)
    for answer in answers:
        if code == 334:
            code, words = server.docmd(b64encode(answer).decode())
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, words)


def send(message: EmailMessage) -> None:
    """Send a message, or write it to the mail folder.

    Raise `GiveUp` if the server can never take it, and `MailFailure` if it may later.
    """
    release_connection()
    if not (url := settings().smtp_url):
        _write_to_folder(message)
        return
    with _connected(url, _address(message, "To")) as server:
        options = _options_for(server, message)
        form: dict[str, Any] = {
            "linesep": "\r\n",
            "utf8": "SMTPUTF8" in options,
            "cte_type": "8bit" if "BODY=8BITMIME" in options else "7bit",
        }
        content = message.as_bytes(policy=message.policy.clone(**form))
        server.sendmail(_address(message, "From"), [_address(message, "To")], content, options)


def try_envelope(url: str, message: EmailMessage) -> None:
    """Offer the server a message's sender and recipient, and send nothing. Raise `MailFailure` if mail cannot go."""
    release_connection()
    sender = _address(message, "From")
    recipient = _address(message, "To")
    # A refusal of this one recipient says nothing of other mail.
    with suppress(GiveUp, RecipientDeferred), _connected(url, recipient) as server:
        code, words = server.mail(sender, _options_for(server, message))
        if code != 250:
            raise smtplib.SMTPSenderRefused(code, words, sender)
        code, words = server.rcpt(recipient)
        if code not in (250, 251):
            raise smtplib.SMTPRecipientsRefused({recipient: (code, words)})


def _write_to_folder(message: EmailMessage) -> None:
    draft = mail_folder() / f"{new_id('mail')}.part"
    try:
        mail_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(message.as_bytes(policy=message.policy.clone(utf8=True)))  # type: ignore[call-arg]
        draft.rename(draft.with_suffix(".eml"))
    except OSError as error:
        raise ServerUnusable(f"Mail cannot be written to {mail_folder()} ({error.strerror}). Set SMTP_URL.") from None


def _address(message: EmailMessage, header: str) -> str:
    return message[header].addresses[0].addr_spec


def _options_for(server: smtplib.SMTP, message: EmailMessage) -> list[str]:
    """Return the SMTP options with which this server can carry a message, dropping a Reply-To that it cannot."""
    options = ["BODY=8BITMIME"] if server.has_extn("8bitmime") else []
    international = [header for header in ("From", "To", "Reply-To") if not _address(message, header).isascii()]
    if not international:
        return options
    if server.has_extn("smtputf8"):
        return ["SMTPUTF8", *options]
    if international != ["Reply-To"]:
        kind = ServerUnusable if "From" in international else GiveUp
        raise kind(
            f"The {international[0]} address has non-ASCII letters before its @, and the mail server lacks "
            "SMTPUTF8. Use another address, or a server that has it."
        )
    log.warning("replies will go to MAIL_FROM, since SELLER_EMAIL needs SMTPUTF8 and the mail server lacks it")
    del message["Reply-To"]
    return options
