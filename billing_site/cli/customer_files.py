"""The two exports that write the import's columns. They join the `export` group."""

from pathlib import Path

import click

from billing_site.cli.context import in_the_app, progress
from billing_site.core.money import counted
from billing_site.moving.customer_export import export_customers
from billing_site.moving.subscription_export import export_subscriptions

_out = click.option("--out", required=True, type=click.Path(path_type=Path), help="A .csv, .tsv or .xlsx file.")


def _file(out: Path, name: str) -> Path:
    return out / name if out.is_dir() else out


@click.command()
@_out
@in_the_app
def customers(out: Path) -> None:
    """Write every customer, with their credits and time, in the columns that `import` reads."""
    file = _file(out, "customers.csv")
    with progress("Writing") as tick:
        count = export_customers(file, tick)
    click.echo(f"Wrote {counted(count, 'customer')} to {file}")


@click.command("razorpay-subscriptions")
@_out
@in_the_app
def razorpay_subscriptions(out: Path) -> None:
    """Draft a file for `import` from the live subscriptions at Razorpay that are not yet this site's."""
    file = _file(out, "razorpay-subscriptions.csv")
    with progress("Asking Razorpay") as tick:
        count = export_subscriptions(file, tick)
    click.echo(f"Wrote {counted(count, 'subscription')} to {file}")
    click.echo("Check each row's owner, and fill in external_id, state and plan. Then import it.")


EXPORTS = (customers, razorpay_subscriptions)
