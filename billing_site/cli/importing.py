"""The command that moves a business in."""

import sys
import time
from pathlib import Path

import click

from billing_site.cli.context import in_the_app
from billing_site.core.money import counted
from billing_site.gateway import CALL_FAILURES
from billing_site.moving.dates import DateOrder
from billing_site.moving.importing import run_import
from billing_site.moving.results import MOST_LISTED, ImportResult

# Between lines of progress, when they go to a log and not to a terminal.
QUIET_SECONDS = 10


class _Progress:
    """Shows on standard error how many rows are done."""

    def __init__(self, doing: str) -> None:
        self._doing = doing
        self._shown_at = float("-inf")

    def __call__(self, result: ImportResult) -> None:
        line = f"{self._doing}: {result.done:,} of {result.rows:,} rows"
        is_last = result.done == result.rows
        if sys.stderr.isatty():
            click.echo(f"\r{line}", err=True, nl=is_last)
        elif is_last or time.monotonic() - self._shown_at > QUIET_SECONDS:
            self._shown_at = time.monotonic()
            click.echo(line, err=True)


@click.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--apply", is_flag=True, help="Really import. Without it, nothing is changed.")
@click.option(
    "--dates",
    type=click.Choice([order.value for order in DateOrder], case_sensitive=False),
    help="Whether the day or the month comes first in 03/04/2027, if the file does not show it.",
)
@click.option(
    "--report",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the refused rows to this .csv or .xlsx file, to mend and import again.",
)
@in_the_app
def import_(file: Path, apply: bool, dates: str | None, report: Path | None) -> None:
    """Bring in customers, balances, paid time and live subscriptions from a CSV, TSV or .xlsx file.

    It is a dry run without --apply. Running it again changes nothing. Exits 1 if any row is refused.
    """
    if not file.is_file():
        raise click.BadParameter("It is read more than once, so save it as a file first.", param_hint="FILE")
    if report and report.exists() and report.samefile(file):
        raise click.BadParameter("This would overwrite the file being imported. Choose another.", param_hint="--report")
    click.echo("Reading…", err=True)
    try:
        progress = _Progress("Importing" if apply else "Checking")
        result = run_import(file, apply, DateOrder(dates) if dates else None, report, progress)
    except CALL_FAILURES as error:
        raise click.ClickException(f"{error} Run this again to go on from where it stopped.") from None
    _print(result)
    if not apply:
        click.echo("This was a dry run, and nothing was changed. Add --apply to import.")
    elif result.changed:
        click.echo(f"Imported {counted(result.changed, 'customer')}.")
    else:
        click.echo("Nothing was changed.")
    if result.refused:
        where = f"Mend them in {report}, and import that." if report else "--report PATH writes them to a file to mend."
        raise click.ClickException(f"Refused {counted(result.refused, 'row')}. {where}")


def _print(result: ImportResult) -> None:
    for note in result.notes:
        click.echo(f"Note: {note}")
    for problem in result.problems:
        click.echo(f"Refused: {problem}")
    if MOST_LISTED in (len(result.notes), len(result.problems)):
        click.echo(f"Only the first {MOST_LISTED:,} notes and refusals are listed. --report has every refused row.")
    totals = result.totals()
    width = max(len(label) for label, _ in totals)
    for label, value in totals:
        click.echo(f"{label.ljust(width)}  {value}")


COMMANDS = (import_,)
