"""Queueing mail, and writing the message when its turn comes."""

from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import default
from email.utils import format_datetime, formataddr
from typing import Any

from flask import current_app

from billing_site.core import clock
from billing_site.core.mailboxes import name_and_address, with_ascii_domain
from billing_site.core.money import format_money
from billing_site.core.settings import settings
from billing_site.core.text import new_id, one_line
from billing_site.models import Customer, Document, session
from billing_site.models.enums import JobKind, Queue
from billing_site.outbox.mail_links import link_for
from billing_site.outbox.work import enqueue

# When Python folds a long header, it can lose a name's quotes and spaces. Those that are set raw stay on one line.
_POLICY = default.clone(refold_source="none")
# Gmail and Outlook show no SVG.
LOGOS_THAT_MAIL_SHOWS = (".png", ".jpg", ".jpeg", ".gif")


def mail_customer(
    customer: Customer,
    subject: str,
    body: str,
    path: str = "/account",
    action: str = "View your account",
    document_id: str | None = None,
    notice_id: str | None = None,
) -> None:
    """Queue a mail to a customer in the current transaction, if they have an address.

    `path` and `action` are its button's link and label. The document named by `document_id` is attached as a PDF.
    """
    if customer.mail_goes_to:
        letter = _letter(customer.mail_goes_to, subject, body, path, action)
        letter |= {"customer_id": customer.id, "document_id": document_id, "notice_id": notice_id}
        enqueue(Queue.MAIL, JobKind.MAIL, letter, customer.id)


def mail_address(address: str, customer_id: int | None, subject: str, body: str, path: str, action: str) -> None:
    """Queue a mail to an address in the current transaction, even if it is not yet, or no longer, the customer's."""
    enqueue(Queue.MAIL, JobKind.MAIL, _letter(address, subject, body, path, action), customer_id)


def mail_seller(subject: str, body: str) -> None:
    """Queue a mail to the seller in the current transaction, with a link to the console."""
    mail_address(settings().seller_email, None, subject, body, "/admin/attention", "Open the console")


def _letter(to: str, subject: str, body: str, path: str, action: str) -> dict[str, Any]:
    # The id is fixed now so that a mail sent twice, after a crash, shows as one.
    return {"id": new_id("mail"), "to": to, "subject": subject, "body": body, "path": path, "action": action}


def compose_test(address: str) -> EmailMessage:
    """Build a message that shows its reader that the site's mail arrives."""
    body = "This is a test of your billing site's mail. Since you can read it, mail works."
    return compose(_letter(address, f"A test from {settings().seller_name}", body, "/admin", "Open the console"))


def _facts(document_id: str | None) -> list[tuple[str, str]]:
    """Return the number, date and total of the attached document, for a reader who will not open it."""
    document = session.get(Document, document_id) if document_id else None
    if document is None:
        return []
    return [
        (document.kind.replace("_", " ").capitalize(), document.number),
        ("Date", clock.format_date(document.issued_at)),
        ("Total", format_money(document.total, document.currency)),
    ]


def _path(letter: dict[str, Any]) -> str:
    """Return the path of a letter's button. It is signed now, not when queued, which a settlement would wait for."""
    customer = session.get(Customer, letter["customer_id"]) if "customer_id" in letter else None
    return link_for(customer, letter["path"]) if customer else letter["path"]


def compose(letter: dict[str, Any], pdf: tuple[str, bytes] | None = None) -> EmailMessage:
    """Build the text and HTML message for a mail job's payload. `pdf` is an attachment's file name and content."""
    config = settings()
    name, address = name_and_address(config.mail_from or config.seller_email)
    name = name or config.seller_name
    message = EmailMessage(_POLICY)
    if address.isascii():
        message.set_raw("From", formataddr((name, address)))
    else:
        local_part, _, domain = address.rpartition("@")
        message["From"] = Address(name, local_part, domain)
    message["Reply-To"] = with_ascii_domain(config.seller_email)
    message["To"] = with_ascii_domain(letter["to"])
    message["Subject"] = one_line(letter["subject"])
    message["Date"] = format_datetime(clock.now())
    message.set_raw("Message-ID", f"<{letter['id']}@{address.rpartition('@')[2]}>")
    has_logo = config.brand_logo and config.brand_logo.suffix.lower() in LOGOS_THAT_MAIL_SHOWS
    values = letter | {
        "link": config.site_url + _path(letter),
        "paragraphs": letter["body"].split("\n\n"),
        "logo_url": f"{config.site_url}/logo" if has_logo else None,
        "facts": _facts(letter.get("document_id")),
    }
    templates = current_app.jinja_env
    message.set_content(templates.get_template("mail/letter.txt").render(values))
    message.add_alternative(templates.get_template("mail/letter.html").render(values), subtype="html")
    if pdf:
        file_name, content = pdf
        message.add_attachment(content, maintype="application", subtype="pdf", filename=file_name)
    return message
