"""Turns what a mail server, or the way to it, did wrong into a sentence with its cure."""

import re
import smtplib
import ssl
from urllib.parse import unquote, urlsplit

from billing_site.core.settings import settings
from billing_site.core.text import one_line
from billing_site.outbox.work import GiveUp

LONGEST_REPLY = 200

# Many servers hold back a refusal of the sender, or of relaying, until they are given the recipient.
_ABOUT_THE_SENDER = re.compile(r"^53\d |\b[45]\.(7\.\d+|1\.[78])\b|\b(sender|relay(ing)?|authenticat\w+)\b", re.I)
_ABOUT_THE_RECIPIENT = re.compile(r"\b[45]\.(1\.[1-36]|2\.\d)\b|user unknown|greylist", re.I)
_SENDER_CURE = "Use a MAIL_FROM and a login that it allows."

# OpenSSL's codes for a certificate that fails verification.
_OUT_OF_DATE = (9, 10)
_FOR_ANOTHER_HOST = (62, 64)


class MailFailure(Exception):
    """Mail could not be sent, for a reason that may pass or be cured. The message is fit to show an operator."""


class ServerUnusable(MailFailure):
    """No mail at all can be sent."""


class MessageRefused(MailFailure):
    """The server refused one message, in words that may hold for every other."""


class RecipientDeferred(MailFailure):
    """The server cannot take mail for one address just now."""


def explain(error: OSError, place: str, recipient: str) -> MailFailure | GiveUp:
    """Return the error to raise in place of one from `smtplib`, TLS or the socket. `place` is the host and port."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, words = next(iter(error.recipients.values()))
        return _explain_refused_recipient(code, _reply(code, words, recipient))
    if isinstance(error, smtplib.SMTPResponseException):
        return _explain_reply(error, _reply(error.smtp_code, error.smtp_error, recipient))
    if isinstance(error, ssl.SSLCertVerificationError):
        return ServerUnusable(
            f"The certificate of the mail server at {place} is not trusted ({error.verify_message.rstrip('.')}). "
            f"{_certificate_cure(error.verify_code)}"
        )
    cause = (error.strerror or str(error) or type(error).__name__).rstrip(".")
    return ServerUnusable(
        f"The mail server could not be used at {place} ({cause}). Check SMTP_URL's host and port: "
        "usually smtp:// with 587, smtps:// with 465, or smtp://localhost:25."
    )


def _reply(code: int, words: bytes | str, recipient: str) -> str:
    """Return a server's reply on one line, without the recipient's address or our password, since it is logged."""
    text = words.decode(errors="replace") if isinstance(words, bytes) else words
    text = re.sub(re.escape(recipient), "recipient", text, flags=re.I)
    if password := unquote(urlsplit(settings().smtp_url or "").password or ""):
        text = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "***", text)
    return one_line(f"{code} {text}")[:LONGEST_REPLY]


def _explain_refused_recipient(code: int, reply: str) -> MailFailure | GiveUp:
    if code == 421:
        return ServerUnusable(f'The mail server is not taking mail: "{reply}".')
    if _ABOUT_THE_SENDER.search(reply) and not _ABOUT_THE_RECIPIENT.search(reply):
        return MessageRefused(f'The mail server refused to pass on our mail: "{reply}". {_SENDER_CURE}')
    if code >= 500:
        return GiveUp(f'The mail server refused the address: "{reply}".')
    return RecipientDeferred(f'The mail server put off the address: "{reply}".')


def _explain_reply(error: smtplib.SMTPResponseException, reply: str) -> MailFailure:
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return ServerUnusable(
            f'The mail server refused the user and password in SMTP_URL: "{reply}". '
            "Copy them again, with special characters %-encoded."
        )
    if isinstance(error, smtplib.SMTPSenderRefused):
        # A message's size is declared with its sender.
        kind = MessageRefused if error.smtp_code == 552 else ServerUnusable
        return kind(f'The mail server refused the sender: "{reply}". {_SENDER_CURE}')
    if isinstance(error, smtplib.SMTPDataError):
        return MessageRefused(f'The mail server refused the message: "{reply}". Check MAIL_FROM and your quota.')
    return ServerUnusable(f'The mail server is not taking mail: "{reply}".')


def _certificate_cure(verify_code: int) -> str:
    if verify_code in _OUT_OF_DATE:
        return "Renew it, or correct this machine's clock."
    if verify_code in _FOR_ANOTHER_HOST:
        return "Put the host name that the certificate carries in SMTP_URL."
    return "If the server is your own, set SMTP_CA_FILE to its certificate or its authority's."
