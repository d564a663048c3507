"""The list of commands. `--help` loads this module, so only click is imported at its top."""

import io
import sys
from typing import Any

import click

from billing_site import __version__
from billing_site.cli.lazy_group import LazyGroup, Listing

# Each module's commands, with the first sentence of their help. tests/cli/test_loading.py checks that they agree.
SUMMARIES = {
    "access": {
        "api-key": "Keys for your app.",
        "endpoint": "Addresses that get outbound webhooks.",
        "operator": "People who may use the console.",
    },
    "books": {
        "audit": "Check the six promises on the live data.",
        "export": "Files for the accountant, and lists of customers.",
        "reconcile": "Compare with Razorpay now, and repair what differs.",
        "refund": "Refund a payment, wholly or in part, and take back its share of what it bought.",
    },
    "companies": {
        "invoice": "Invoices that have been issued.",
        "transfer": "Money that came or went by bank transfer.",
    },
    "importing": {
        "import": "Bring in customers, balances, paid time and live subscriptions from a CSV, TSV or .xlsx file.",
    },
    "mailing": {
        "mail": "The mail that the site sends.",
    },
    "migrating": {
        "db": "Perform database migrations.",
    },
    "rehearsing": {
        "rehearse": "Try what the site assumes of Razorpay on your Test Mode account.",
    },
    "running": {
        "demo": "Run the whole product on this machine, with sample data and a simulated Razorpay.",
        "sandbox": "Run the simulated Razorpay alone.",
        "serve": "Serve the site with gunicorn, with the background worker inside it.",
        "worker": "Run the background worker alone.",
    },
    "selling": {
        "coupon": "Coupon codes.",
        "plans": "Razorpay's plans for the catalog's prices.",
    },
    "setting_up": {
        "backup": "Copy the SQLite database while the site runs, to DESTINATION or to DATA_DIR/backups.",
        "check": "Check the settings, catalog, database, Razorpay keys and mail.",
        "init": "Write a starter .env and catalog.toml here.",
        "move-to-postgres": "Copy the SQLite database into the empty PostgreSQL database at URL.",
    },
}
LISTINGS = {
    name: Listing(f"billing_site.cli.{module}", summary)
    for module, summaries in SUMMARIES.items()
    for name, summary in summaries.items()
}


class _Group(LazyGroup):
    """Fails with a message, not a traceback, for anything the user can cure."""

    def invoke(self, ctx: click.Context) -> Any:
        from billing_site.cli import failures

        with failures.as_messages():
            return super().invoke(ctx)


@click.group(
    cls=_Group,
    listings=LISTINGS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="billing-site")
@click.pass_context
def cli(context: click.Context) -> None:
    """Self-hosted billing on Razorpay. Settings come from the environment or .env; try `demo` first."""
    if context.invoked_subcommand == "db":
        from billing_site.cli import migrating

        context.obj = migrating.app_loader()


def main() -> None:
    # A terminal that cannot show ₹ must not fail a command that has already acted.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    cli(prog_name="billing-site")
