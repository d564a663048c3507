"""Commands about money that has moved."""

import sys
from pathlib import Path

import click
from click.core import ParameterSource

from billing_site.billing import audit as promises
from billing_site.billing import refunds
from billing_site.billing.ingestion import restores
from billing_site.billing.ingestion.results import ReconciliationResult
from billing_site.books.closing import write_books
from billing_site.cli import customer_files
from billing_site.cli.context import in_the_app, progress
from billing_site.core import money
from billing_site.gateway import Unavailable
from billing_site.invoicing.gstr1 import write_gstr1
from billing_site.invoicing.register import register_lines
from billing_site.invoicing.spreadsheet import span_of
from billing_site.worker.catching_up import reconcile_now


@click.command()
@click.option(
    "--days", type=click.IntRange(1, 3650), help="Look at least this far back, not just to the last complete run."
)
@in_the_app
def reconcile(days: int | None) -> None:
    """Compare with Razorpay now, and repair what differs."""
    restores.check_before_issuing()
    result = ReconciliationResult()
    try:
        with progress("Comparing with Razorpay") as result.on_progress:
            reconcile_now(result, days)
    finally:
        for line in result.repaired:
            click.echo(line)
    if result.failed:
        raise click.ClickException("These could not be checked:\n" + "\n".join(result.failed))
    click.echo(f"Made {money.counted(len(result.repaired), 'repair')}." if result.repaired else "Nothing to repair.")


@click.command()
@in_the_app
def audit() -> None:
    """Check the six promises on the live data. Names the offending rows, and exits 1 if there are any."""
    click.echo("Auditing…", err=True)
    count = 0
    for violation in promises.audit():
        click.echo(str(violation))
        count += 1
    if count:
        raise click.ClickException(f"Found {money.counted(count, 'violation')}.")
    click.echo("All six promises hold.")


@click.command()
@click.argument("payment_id")
@click.option("--amount", help="In rupees or dollars, like 99.50. All that is left, if not given.")
@click.option("--reason", default="", help="Kept with the refund.")
@click.option("--key", help="Repeating the command refunds once. Give a new key to refund the same amount again.")
@click.option("--keep-benefits", is_flag=True, help="For goodwill: leave the plan, mandate and credits as they are.")
@in_the_app
def refund(payment_id: str, amount: str | None, reason: str, key: str | None, keep_benefits: bool) -> None:
    """Refund a payment, wholly or in part, and take back its share of what it bought."""
    payment = refunds.captured_payment(payment_id.strip())
    try:
        paise = None if amount is None else money.parse_amount(amount, payment.currency)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--amount") from None
    restores.check_before_issuing()
    try:
        request, is_new = refunds.request_refund(payment.id, paise, reason, key or f"command:{paise}", keep_benefits)
    except Unavailable as error:
        raise click.ClickException(f"{error} {refunds.advice_after_no_response(payment)}") from None
    refunded = f"{money.format_money(request.amount, payment.currency)} ({request.refund_id})"
    click.echo(f"Refunded {refunded}." if is_new else f"Already refunded {refunded}. For another, give a new --key.")


@click.group(commands=customer_files.EXPORTS)
def export() -> None:
    """Files for the accountant, and lists of customers."""


def _stand_for_month(context: click.Context, _option: click.Parameter, quarter: str | None) -> bool:
    """Have --quarter give --month its value, and return whether it did."""
    if quarter is not None:
        context.default_map = {"month": quarter}
    return quarter is not None


def _refuse_both(context: click.Context, _option: click.Parameter, month: str | None) -> str | None:
    if context.params["is_quarter"] and context.get_parameter_source("month") == ParameterSource.COMMANDLINE:
        raise click.UsageError("Give either --month or --quarter, not both.")
    return month


_month = click.option(
    "--month", required=True, metavar="YYYY-MM", callback=_refuse_both, help="The month, unless you give --quarter."
)
_quarter = click.option(
    "--quarter",
    "is_quarter",
    metavar="YYYY-MM",
    is_eager=True,
    callback=_stand_for_month,
    help="A quarter, named by its last month.",
)
_folder = click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="The folder to write to."
)
_place_for_abroad = click.option(
    "--place-for-abroad",
    metavar="PLACE",
    help="Where to report buyers abroad who paid from India: a state, or 97 for Other Territory. 96 if not given.",
)


@export.command()
@_month
@_quarter
@_folder
@_place_for_abroad
@in_the_app
def books(month: str, is_quarter: bool, out: Path, place_for_abroad: str | None) -> None:
    """Write everything that closes a month or a quarter: returns, payouts, journal, Tally files and a summary."""
    span = span_of(month, is_quarter)
    with progress("Writing") as tick:
        summary = write_books(span, out, place_for_abroad, tick)
    click.echo(summary)
    click.echo(f"Wrote the books to {out}")


@export.command()
@_month
@_quarter
@_folder
@_place_for_abroad
@in_the_app
def gstr1(month: str, is_quarter: bool, out: Path, place_for_abroad: str | None) -> None:
    """Write a month's or quarter's GSTR-1, as CSV files for the Returns Offline Tool and as JSON."""
    click.echo("Writing…", err=True)
    for point in write_gstr1(month, out, is_quarter, place_for_abroad):
        click.echo(f"Check: {point}")
    click.echo(f"Wrote the GSTR-1 files to {out}")


@export.command()
@click.option("--month", metavar="YYYY-MM", callback=_refuse_both, help="One month. Every document, if not given.")
@_quarter
@click.option(
    "--out", type=click.Path(path_type=Path), help="A .csv file, or a folder for register.csv. Else standard output."
)
@in_the_app
def register(month: str | None, is_quarter: bool, out: Path | None) -> None:
    """Write every document with its stored amounts, Razorpay ids and fees."""
    lines = register_lines(*span_of(month, is_quarter)) if month else register_lines()
    if out is None:
        sys.stdout.buffer.writelines(line.encode() for line in lines)
        return
    file = out if out.suffix.lower() == ".csv" else out / "register.csv"
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("w", encoding="utf-8", newline="") as output, progress("Writing") as tick:
        for line in lines:
            output.write(line)
            tick()
    click.echo(f"Wrote {file}")


COMMANDS = (reconcile, audit, refund, export)
