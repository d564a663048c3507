"""Turning an error that the user can cure into a message, in place of a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

import click
from sqlalchemy.exc import OperationalError

from billing_site.core.errors import BillingError, SetupError
from billing_site.gateway import RazorpayError
from billing_site.outbox.mail_errors import MailFailure
from billing_site.outbox.work import GiveUp


@contextmanager
def as_messages() -> Iterator[None]:
    try:
        yield
    except (SetupError, BillingError, RazorpayError, MailFailure, GiveUp) as error:
        raise click.ClickException(str(error)) from None
    except OperationalError as error:
        raise click.ClickException(f"The database failed: {str(error.orig).splitlines()[0]}") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise click.ClickException(f"{error.filename or 'This machine'}: {error.strerror or error}") from None
