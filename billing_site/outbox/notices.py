"""Telling a customer something, in the site and by mail."""

import time
from typing import NamedTuple

from sqlalchemy import update

from billing_site.core.settings import settings
from billing_site.models import Customer, Notice, session, transaction
from billing_site.models.enums import NoticeType
from billing_site.outbox import mail
from billing_site.outbox.mail_links import link_for
from billing_site.outbox.webhooks import emit


class Link(NamedTuple):
    """A notice's one button: the path that it leads to on this site, and its label."""

    path: str
    label: str


ACCOUNT_PAGE = Link("/account", "View your account")


def notify(
    customer: Customer,
    kind: NoticeType,
    cause: str,
    title: str,
    body: str,
    document_id: str | None = None,
    link: Link | None = None,
    mail_body: str | None = None,
) -> None:
    """Store a notice and queue its mail, in the current transaction.

    Use it for causes that can happen only once: the same kind and cause again would fail the transaction.
    `mail_body` is for a mail that must say more than the notice, which is read beside the account's facts.
    """
    if customer.deleted_at:
        return
    notice_id = f"{kind}:{cause}"
    notice = Notice(id=notice_id, sequence=time.time_ns(), customer_id=customer.id, type=kind, title=title, body=body)
    if link:
        notice.link_path, notice.link_label = link
    session.add(notice)
    path, label = link or ACCOUNT_PAGE
    mail.mail_customer(customer, title, mail_body or body, path, label, document_id=document_id, notice_id=notice_id)
    if customer.phone:
        invoice_id = None if kind == NoticeType.PROFORMA else document_id
        announce(customer, kind, title, body, path, "email" if customer.mail_goes_to else None, invoice_id)


def announce(
    customer: Customer, kind: str, title: str, body: str, path: str, medium: str | None, document_id: str | None
) -> None:
    """Send `notice.created`, from which the seller's app can write to the customer's phone.

    `medium` is `email` if the site mails it too, `sms` if an SMS was asked for, and otherwise None.
    """
    emit(
        customer,
        "notice.created",
        type=kind,
        title=title,
        body=body,
        url=settings().site_url + link_for(customer, path),
        phone=customer.phone,
        medium=medium,
        invoice_id=document_id,
    )


def was_notified(kind: NoticeType, cause: str) -> bool:
    """Whether there is already a notice of this kind for this cause."""
    return session.get(Notice, f"{kind}:{cause}") is not None


def notify_once(
    customer: Customer,
    kind: NoticeType,
    cause: str,
    title: str,
    body: str,
    link: Link | None = None,
    mail_body: str | None = None,
) -> None:
    """Store a notice and queue its mail, unless one of this kind and cause exists already."""
    if not was_notified(kind, cause):
        notify(customer, kind, cause, title, body, link=link, mail_body=mail_body)


def mark_all_read(customer_id: int) -> None:
    with transaction():
        session.execute(update(Notice).where(Notice.customer_id == customer_id, ~Notice.is_read).values(is_read=True))
