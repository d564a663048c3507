"""The command that tries the site's assumptions against the seller's Razorpay account."""

import secrets
import signal
from collections.abc import Iterator
from contextlib import contextmanager

import click

from billing_site.cli.context import build_runtime
from billing_site.core import ports
from billing_site.core.environment import given_settings
from billing_site.core.errors import SetupError
from billing_site.demo import servers
from billing_site.rehearsal import report, running
from billing_site.rehearsal.page import create_page
from billing_site.rehearsal.progress import progress_file
from billing_site.rehearsal.prompter import Prompter
from billing_site.rehearsal.rehearsal import Rehearsal

PAGE_PORT = 8090
_COLOURS = {"held": "green", "differed": "red", "not tried": "yellow"}


@click.command()
@click.option("--no-buyer", is_flag=True, help="Try only what needs nobody to pay.")
def rehearse(no_buyer: bool) -> None:
    """Try what the site assumes of Razorpay on your Test Mode account. Exits 1 if anything differed.

    It leaves your books as they were, and cancels the subscriptions that it makes. Stop it with Ctrl+C, and run it
    again to resume.
    """
    # Before the settings are checked, or a seller would first be told to complete them for live keys.
    if given_settings().get("razorpay_key_id", "").startswith("rzp_live_"):
        raise SetupError("A rehearsal makes payments and refunds, so it refuses live keys. Use keys from Test Mode.")
    has_buyer = not no_buyer
    with build_runtime().app_context():
        rehearsal = Rehearsal(progress_file(has_buyer), Prompter(click.echo))
        is_stopped = _perform(rehearsal, has_buyer)
        findings = running.conclude(rehearsal, is_stopped, has_buyer)
        click.echo()
        for name, finding in findings.items():
            outcome = click.style(finding.outcome.ljust(9), fg=_COLOURS[finding.outcome])
            click.echo(f"{outcome}  {report.describe(name, finding)}")
        click.echo(f"\n{report.summary(findings)} The report is in {report.write_report(findings)}")
    if rehearsal.progress.has_differed:
        click.echo("Cure what differed, and run it again. Steps that held are not repeated.")
        raise SystemExit(1)
    if is_stopped:
        click.echo("Stopped. Run it again to resume.")
        raise SystemExit(128 + signal.SIGINT)


def _perform(rehearsal: Rehearsal, has_buyer: bool) -> bool:
    """Run the checks and the buyer's steps, tidy up however they end, and return whether they were stopped."""
    click.echo("Resuming the rehearsal…" if rehearsal.file.exists() else "Trying Razorpay's API…")
    try:
        with _stopping_on_sigterm():
            running.run_api_checks(rehearsal)
            if has_buyer:
                _lead_buyer(rehearsal)
    except KeyboardInterrupt:
        return True
    finally:
        click.echo("\nCancelling what the rehearsal made…")
        running.tidy_up(rehearsal)
    return False


def _lead_buyer(rehearsal: Rehearsal) -> None:
    if any(rehearsal.outcome_of(name) != "held" for name in ("keys", "answers")):
        # Each step then only notes why it was not tried.
        running.run_steps(rehearsal)
        return
    secret_path = f"/{secrets.token_urlsafe(12)}"
    listener = ports.listen_near(PAGE_PORT)
    port = listener.getsockname()[1]
    with servers.serving(create_page(rehearsal.prompter, secret_path), listener) as url:
        click.echo(f"\nOpen {url}{secret_path}/ and keep it open. It shows each step, and lets you skip one.")
        click.echo(
            f"If your browser is on another machine, first run there: ssh -L {port}:127.0.0.1:{port} THIS_SERVER"
        )
        running.run_steps(rehearsal)


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Treat SIGTERM as Ctrl+C for the length of the block."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


COMMANDS = (rehearse,)
