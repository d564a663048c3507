"""Writes vouchers as journal.csv, a row for each line, with the rules by which hledger reads it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from billing_site.books.ledgers import Voucher
from billing_site.core.money import plain_decimal
from billing_site.invoicing.spreadsheet import day_cell, sheet, text_cell

FILE = "journal.csv"
HEADER = ("date", "voucher", "account", "debit", "credit", "type", "group", "party", "invoice", "narration")
RULES = f"""\
# Lets hledger read the file beside this one: hledger -f {FILE} balance
# hledger takes each row as a transaction, so its other side goes to Unbalanced, which totals zero.
skip 1
fields date, code, ledger, debit, credit, type, group, party, invoice, description
account1 %ledger
amount1-in %debit
amount1-out %credit
account2 Unbalanced
"""


@contextmanager
def journal_writer(folder: Path) -> Iterator[Callable[[Voucher], None]]:
    """Yield the function that writes a voucher."""

    def write(voucher: Voucher) -> None:
        day = day_cell(voucher.at)
        party = text_cell(voucher.party)
        narration = text_cell(voucher.narration)
        for ledger, amount, bill in voucher.lines:
            sides = plain_decimal(max(0, amount)), plain_decimal(max(0, -amount))
            account = text_cell(ledger.name)
            write_row([day, voucher.number, account, *sides, voucher.cause, ledger.group, party, bill, narration])

    (folder / f"{FILE}.rules").write_text(RULES, "ascii")
    with sheet(folder / FILE, HEADER, has_names=True) as write_row:
        yield write
