"""Commands for the site's mail."""

import click

from billing_site.cli.context import in_the_app, parsed
from billing_site.core import text
from billing_site.core.errors import SetupError
from billing_site.core.money import counted
from billing_site.core.settings import settings
from billing_site.outbox import mail_status, smtp
from billing_site.outbox.mail import compose_test


@click.group()
def mail() -> None:
    """The mail that the site sends."""


@mail.command("test")
@click.argument("address", callback=parsed(text.email_address))
@in_the_app
def send_test(address: str) -> None:
    """Send a message to ADDRESS now. Exits 1, with the mail server's own words, if it is refused."""
    if not settings().smtp_url:
        raise SetupError(f"SMTP_URL is not set, so mail is only written to {smtp.mail_folder()}. Set it and MAIL_FROM.")
    smtp.send(compose_test(address))
    click.echo(f"The mail server took a message for {address}. Check that it arrives, and not as spam.")
    if outage := mail_status.current_outage():
        click.echo(f"The worker will now send the {counted(outage.waiting, 'mail')} that waited.")
    mail_status.record_success()


COMMANDS = (mail,)
