"""The list of commands."""

import io
import logging
import sys

import click
from flask.cli import ScriptInfo
from flask_migrate.cli import db

from billing_site import __version__
from billing_site.cli import access, books, running, selling, setting_up
from billing_site.cli.context import PlainGroup, build_runtime
from billing_site.models.schema import current_revision


def _runtime_for_migrations() -> object:
    app = build_runtime()
    with app.app_context():
        current_revision()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("alembic.runtime.migration").setLevel(logging.INFO)
    return app


@click.group(cls=PlainGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="billing-site")
@click.pass_context
def cli(context: click.Context) -> None:
    """Self-hosted billing on Razorpay. Settings come from the environment or .env; try `demo` first."""
    context.obj = ScriptInfo(create_app=_runtime_for_migrations, set_debug_flag=False)  # type: ignore[arg-type]


for command in (db, *running.COMMANDS, *setting_up.COMMANDS, *books.COMMANDS, *selling.COMMANDS, *access.COMMANDS):
    cli.add_command(command)


def main() -> None:
    # A terminal that cannot show ₹ must not fail a command that has already acted.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    cli(prog_name="billing-site")
