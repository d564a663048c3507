"""Checks that mail can be sent."""

from sqlalchemy import func, select

from billing_site.checkup.verdicts import Verdict
from billing_site.core import clock
from billing_site.core.money import counted
from billing_site.core.settings import settings
from billing_site.models import Job, session
from billing_site.models.enums import Queue
from billing_site.outbox import mail, mail_status, smtp
from billing_site.outbox.mail_errors import MailFailure


def check_server() -> Verdict:
    """Check that the mail server takes our login and our sender. Nothing is sent."""
    if not (url := settings().smtp_url):
        return Verdict("warning", f"Mail is written to {smtp.mail_folder()}. Set SMTP_URL and MAIL_FROM to send it.")
    try:
        smtp.try_envelope(url, mail.compose_test(settings().seller_email))
    except MailFailure as failure:
        return Verdict("fault", str(failure))
    return Verdict("ok", "The mail server accepts us. `billing-site mail test ADDRESS` sends a message.")


def check_queue() -> Verdict:
    """Report mail that the worker has failed to send."""
    if outage := mail_status.current_outage():
        return Verdict(
            "fault",
            f"Failing since {clock.format_time(outage.since)}, with {counted(outage.waiting, 'mail')} waiting. "
            f"{outage.reason} Once that is cured, `billing-site mail test ADDRESS` sets them going.",
        )
    parked = (Job.queue == Queue.MAIL, Job.parked_at.is_not(None))
    if count := session.scalar(select(func.count()).where(*parked)):
        latest = session.scalar(select(Job.last_error).where(*parked).order_by(Job.parked_at.desc()).limit(1))
        return Verdict("warning", f"{counted(count, 'mail')} parked, under Needs attention in the console. {latest}")
    return Verdict("ok", "No mail is failing.")
