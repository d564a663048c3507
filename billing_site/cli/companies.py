"""Commands that correct invoices and record bank transfers."""

from collections.abc import Callable
from typing import Any

import click

from billing_site.billing import corrections
from billing_site.billing.ingestion import restores
from billing_site.billing.transfers import proformas, receipts, returns, standing
from billing_site.billing.transfers.bank_lines import read_bank_line
from billing_site.cli.context import in_the_app, print_table
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.models import Proforma, session


@click.group()
def invoice() -> None:
    """Invoices that have been issued."""


@invoice.command()
@click.argument("number")
@click.option("--reason", required=True, help="Printed on both documents, like 'GSTIN added'.")
@click.option("--name", help="Instead of the customer's, on this invoice only. So are the next four.")
@click.option("--address", help="The address to print.")
@click.option("--country", help="A name or code, like India or US.")
@click.option("--state", help="The place of supply in India.")
@click.option("--gstin", help="The buyer's GSTIN, which also gives the state. Empty for none.")
@click.option("--paid-from-abroad/--paid-from-india", default=None, help="Where the bank says the money came from.")
@in_the_app
def correct(number: str, reason: str, paid_from_abroad: bool | None, **details: str | None) -> None:
    """Replace an invoice with one to the customer's present details. No money moves."""
    old = corrections.document_numbered(number)
    restores.check_before_issuing()
    changes = {name: value for name, value in details.items() if value is not None}
    click.echo(corrections.describe(corrections.correct_invoice(old, reason, changes, paid_from_abroad)))


@click.group()
def transfer() -> None:
    """Money that came or went by bank transfer."""


def _bank_line(command: Callable[..., None]) -> Callable[..., None]:
    options = (
        click.option("--amount", required=True, help="What the bank statement shows, in rupees, without any TDS."),
        click.option("--tds", help="The tax that the buyer withheld, in rupees."),
        click.option("--utr", required=True, help="The bank's reference. Repeating the command records it once."),
        click.option("--date", metavar="YYYY-MM-DD", help="The day on the bank statement. Today, if not given."),
        click.option("--inr", help="For a sale in dollars: the rupees on the statement. --amount is then in dollars."),
        click.option("--split", is_flag=True, help="This is one part of a transfer whose other parts are recorded."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _report(proforma: Proforma, opening: str) -> None:
    click.echo(f"{opening} {standing.describe(proforma)}")
    if proforma.unapplied:
        click.echo("See `billing-site transfer --help` for accept, move and return.")


@transfer.command()
@click.argument("proforma_number")
@_bank_line
@click.option("--amend", is_flag=True, help="Replace the figures typed for this UTR. An amount of 0 removes it.")
@click.option("--from-abroad", is_flag=True, help="The rupees were converted from a foreign currency.")
@in_the_app
def record(proforma_number: str, split: bool, amend: bool, from_abroad: bool, **typed: Any) -> None:
    """Record a transfer that has arrived. Once the proforma is paid, it is fulfilled and invoiced."""
    proforma = proformas.numbered(proforma_number)
    line = read_bank_line(typed, proforma.order.currency)
    restores.check_before_issuing()
    is_new = receipts.record_transfer(proforma, line, split, amend, from_abroad)
    _report(proforma, "Recorded." if is_new else "Already recorded.")


@transfer.command()
@click.argument("proforma_number")
@in_the_app
def accept(proforma_number: str) -> None:
    """Take a short or late payment as the full price. The invoice is for what came."""
    proforma = proformas.numbered(proforma_number)
    restores.check_before_issuing()
    receipts.accept(proforma)
    _report(proforma, "Accepted.")


@transfer.command()
@click.argument("from_number")
@click.argument("to_number")
@in_the_app
def move(from_number: str, to_number: str) -> None:
    """Move money that is held or left over from one proforma to another."""
    target = proformas.numbered(to_number)
    restores.check_before_issuing()
    moved = receipts.move(proformas.numbered(from_number), target)
    _report(target, f"Moved {format_money(moved, target.order.currency)}.")


@transfer.command("return")
@click.argument("number")
@_bank_line
@click.option("--reason", default="", help="Kept with the return.")
@click.option("--keep-benefits", is_flag=True, help="For goodwill: leave the plan and credits as they are.")
@in_the_app
def return_(number: str, split: bool, reason: str, keep_benefits: bool, **typed: Any) -> None:
    """Record money that you have sent back by bank.

    NUMBER is a proforma's, for money that is held or left over. An invoice's, or a payment's id, makes it a refund.
    """
    source = returns.returnable(number)
    line = read_bank_line(typed, returns.currency_of(source))
    restores.check_before_issuing()
    sent, is_new = returns.record_return(source, line, reason, keep_benefits, split)
    click.echo(f"{'Recorded' if is_new else 'Already recorded'}. {returns.describe(sent)}")


@transfer.command("list")
@in_the_app
def list_() -> None:
    """List the proformas that are awaited, and those with money held."""
    listed = [*session.scalars(standing.with_unapplied_money()), *session.scalars(standing.awaited())]
    rows: list[tuple[object, ...]] = [
        (
            each.number,
            each.order.buyer["name"],
            format_money(each.amount_due, each.order.currency),
            format_money(each.unapplied, each.order.currency),
            clock.format_date(each.last_day),
        )
        for each in listed
    ]
    print_table(("Proforma", "Buyer", "Due", "Held", "Pay by"), rows, "No transfer is awaited.")


COMMANDS = (invoice, transfer)
