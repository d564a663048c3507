"""Commands for getting an installation ready, and keeping its data safe."""

import itertools
import os
import secrets
import textwrap
from pathlib import Path

import click
from sqlalchemy import URL

from billing_site.billing.catalog.loading import BUILT_IN, OWN
from billing_site.checkup import CheckResult, check_installation
from billing_site.cli.context import build_runtime, in_the_app
from billing_site.core import clock
from billing_site.core.environment import ENV_FILE, given_settings, load_settings
from billing_site.core.errors import SetupError
from billing_site.core.settings import settings
from billing_site.gateway.events import EVENTS_TO_TICK, WEBHOOK_PATH
from billing_site.models import copying, schema, transaction, whereabouts
from billing_site.models.database import connections
from billing_site.runtime import create_runtime

_COLOURS = {"ok": "green", "warning": "yellow", "fault": "red"}


@click.command()
def init() -> None:
    """Write a starter .env and catalog.toml here. Nothing is overwritten."""
    starter = (Path(__file__).parent / "starter.env").read_text("utf-8")
    env = starter.format(secret_key=secrets.token_urlsafe(48), webhook_secret=secrets.token_urlsafe(24))
    for path, content, mode in ((ENV_FILE, env, 0o600), (OWN, BUILT_IN.read_text("utf-8"), 0o644)):
        if path.exists():
            click.echo(f"{path} is already there, and is left as it is.")
            continue
        path.touch(mode)
        path.write_text(content, "utf-8")
        click.echo(f"Wrote {path}.")
    click.echo("Edit them, then run `billing-site demo` to see the result, or `billing-site check` once you have keys.")


def _show(result: CheckResult) -> None:
    click.echo(f"{click.style(result.level.ljust(7), fg=_COLOURS[result.level])}  {result.subject}: {result.message}")


@click.command()
def check() -> None:
    """Check the settings, catalog, database, Razorpay keys and mail. Exits 1 on a fault."""
    try:
        app = build_runtime()
    except SetupError as error:
        for line in str(error).splitlines():
            _show(CheckResult("fault", "Set-up", line))
        raise SystemExit(1) from None
    with app.app_context():
        levels = set()
        for result in check_installation():
            _show(result)
            levels.add(result.level)
        click.echo(f"\nWebhook URL: {settings().site_url}{WEBHOOK_PATH}\nEvents to tick:")
    click.echo(textwrap.fill(", ".join(EVENTS_TO_TICK), 100, initial_indent="  ", subsequent_indent="  "))
    raise SystemExit(1 if "fault" in levels else 0)


@click.command()
@click.argument("destination", required=False, type=click.Path())
@in_the_app
def backup(destination: str | None) -> None:
    """Copy the SQLite database while the site runs, to DESTINATION or to DATA_DIR/backups.

    A folder gets a file named with the date and time. To make a new folder, end its name with a slash.
    """
    file = Path(destination or settings().data_dir / "backups")
    if not destination or destination.endswith(("/", os.sep)) or file.is_dir():
        file = _dated_file(file)
    click.echo("Copying…", err=True)
    try:
        copying.back_up(file)
    except OSError as error:
        raise SetupError(f"Cannot write {file} ({error.strerror}). Choose another place.") from None
    click.echo(f"Backed up to {file}")


def _dated_file(folder: Path) -> Path:
    name = f"billing-{clock.now():%Y%m%d-%H%M%S}"
    files = (folder / (f"{name}-{count}.db" if count > 1 else f"{name}.db") for count in itertools.count(1))
    return next(file for file in files if not file.exists())


@click.command("move-to-postgres")
@click.argument("url")
@in_the_app
def move_to_postgres(url: str) -> None:
    """Copy the SQLite database into the empty PostgreSQL database at URL. Stop the site first."""
    target_settings = load_settings(given_settings() | {"database_url": url})
    if not connections().is_sqlite or target_settings.database_uri.startswith("sqlite"):
        raise SetupError("This moves a SQLite database to a postgresql:// URL.")
    target_app = create_runtime(target_settings)
    with target_app.app_context():
        schema.current_revision()
        schema.upgrade()
        target = connections().engine
    # No other process can write between the copy and the record of it.
    with transaction():
        copying.copy_everything(connections().engine, target, lambda table, rows: click.echo(f"{table}: {rows} rows"))
        # Only these parts, since a password can also be in the query.
        place = target.url
        whereabouts.record_move(
            str(URL.create("postgresql", place.username, None, place.host, place.port, place.database))
        )
    # A restored backup that has not been checked yet must stay known as one.
    if not whereabouts.is_copy():
        with target_app.app_context(), transaction():
            whereabouts.record_home()
    click.echo("Done. Set DATABASE_URL to that URL, and run `billing-site audit`.")


COMMANDS = (init, check, backup, move_to_postgres)
