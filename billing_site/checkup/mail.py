"""Checks that mail can be sent."""

import smtplib

from billing_site.checkup.verdicts import Verdict
from billing_site.core.settings import settings
from billing_site.models.database import release_connection
from billing_site.outbox import smtp


def check_server() -> Verdict:
    if not (url := settings().smtp_url):
        return Verdict("warning", f"Mail is written to {smtp.mail_folder()}. Set SMTP_URL and MAIL_FROM to send it.")
    release_connection()
    try:
        with smtp.connected(url):
            return Verdict("ok", "The mail server accepts us.")
    except smtplib.SMTPAuthenticationError:
        return Verdict("fault", "The mail server refused the user and password in SMTP_URL.")
    except (smtplib.SMTPException, OSError) as error:
        return Verdict(
            "fault", f"The mail server could not be used ({type(error).__name__}). Check SMTP_URL's host and port."
        )
