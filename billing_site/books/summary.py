"""Adds the vouchers up, and writes the one-page summary."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from billing_site.books import ledgers
from billing_site.books.ledgers import DEBTORS, Cause, Ledger, Voucher
from billing_site.core import clock
from billing_site.core.money import counted, format_money
from billing_site.core.settings import settings
from billing_site.invoicing.gstr1 import Return
from billing_site.invoicing.spreadsheet import NOTHING, Span, added
from billing_site.invoicing.tax import Parts

FILE = "summary.txt"
WIDTH = 110
LABEL_WIDTH = 35
COLUMN_WIDTH = 15


@dataclass
class Summary:
    """A span's totals, in paise."""

    span: Span
    returns: list[Return]
    points: list[str]
    held_at_start: int
    held_at_end: int
    deferred: int
    counts: Counter[Cause] = field(default_factory=Counter)
    debits: Counter[tuple[Cause, Ledger]] = field(default_factory=Counter)
    corrected: int = 0

    def add(self, voucher: Voucher) -> None:
        self.counts[voucher.cause] += 1
        if voucher.cause == Cause.CORRECTION:
            self.corrected += sum(line.amount for line in voucher.lines if line.amount > 0)
        for ledger, amount, _ in voucher.lines:
            if ledger.group != DEBTORS:
                self.debits[voucher.cause, ledger] += amount

    def movement(self, ledger: Ledger) -> int:
        return sum(self.debits[cause, ledger] for cause in Cause)

    def _parts(self, cause: Cause) -> Parts:
        amounts = [-self.debits[cause, each] for each in (ledgers.SALES, ledgers.CGST, ledgers.SGST, ledgers.IGST)]
        return Parts(sum(amounts), *amounts)

    def points_from_totals(self) -> Iterator[str]:
        if amount := self.movement(ledgers.NOT_OURS):
            yield f"{format_money(-amount)} of the payouts is not ours. payouts.csv marks each such item."
        if amount := self.movement(ledgers.ADJUSTMENTS):
            yield f"{format_money(-amount)} of the payouts is in Gateway adjustments. Find its items in payouts.csv."
        if gap := self.held_at_end - self.held_at_start - self.movement(ledgers.RAZORPAY):
            yield (
                f"Razorpay's account in the journal is {format_money(abs(gap))} away from the money not yet paid out. "
                "An item is in two payouts, or was paid out before its own date."
            )

    def text(self) -> str:
        config = settings()
        seller = ", ".join(filter(None, (config.seller_name, config.seller_gstin)))
        days = f"{clock.format_date(self.span.start)} to {clock.format_date(self.span.last_day)}"
        title = [f"Books for {self.span.name}: {seller}", f"{days}, in IST and in rupees"]
        if not config.is_live:
            title.append("Test Mode: no real money moved.")
        sections = (title, self._sales(), self._razorpay(), self._payouts(), self._bank(), self._rest())
        return "\n\n".join("\n".join(lines) for lines in sections) + "\n"

    def _sales(self) -> Iterator[str]:
        invoices = self._parts(Cause.INVOICE)
        notes = self._parts(Cause.CREDIT_NOTE)
        net = added(invoices, notes)
        heads = "".join(head.rjust(COLUMN_WIDTH) for head in ("Taxable", "CGST", "SGST/UTGST", "IGST", "Total"))
        yield "SALES".ljust(LABEL_WIDTH) + heads
        yield _parts_row(f"Invoices ({self.counts[Cause.INVOICE]})", invoices)
        yield _parts_row(f"Credit notes ({self.counts[Cause.CREDIT_NOTE]})", notes)
        yield _parts_row("Net sales", net)
        filed = NOTHING
        for each in self.returns:
            filed = added(filed, each.gstr3b.total)
            yield _parts_row(f"In returns of {each.gstin}", each.gstr3b.total)
        if any(net.minus(filed)):
            yield _parts_row("In no return", net.minus(filed))
        if self.returns:
            in_json = sum(each.tax_in_json for each in self.returns)
            yield _row("Tax in returns", filed.total - filed.taxable)
            yield _row("Tax in gstr1.json", in_json) + "  worked out from taxable values, so it can differ by paise"
        if count := self.counts[Cause.CORRECTION]:
            corrections = counted(count, "correction")
            yield _row("Cancelled and invoiced again", self.corrected) + f"  in {corrections}, with no money moved"

    def _razorpay(self) -> Iterator[str]:
        yield "RAZORPAY'S ACCOUNT, before fees and chargebacks"
        yield _row("Not paid out at the start", self.held_at_start)
        for label, cause in (("Payments", Cause.PAYMENT), ("Refunds", Cause.REFUND)):
            yield _row(f"{label} ({self.counts[cause]})", self.debits[cause, ledgers.RAZORPAY])
        if count := self.counts[Cause.FAILED_REFUND]:
            yield _row(f"Refunds that failed ({count})", self.debits[Cause.FAILED_REFUND, ledgers.RAZORPAY])
        yield _row("Taken into payouts", self.debits[Cause.PAYOUT, ledgers.RAZORPAY])
        yield _row("Not paid out at the end", self.held_at_end)

    def _payouts(self) -> Iterator[str]:
        yield f"PAYOUTS ({self.counts[Cause.PAYOUT]})"
        yield _row("Our payments, less refunds", -self.debits[Cause.PAYOUT, ledgers.RAZORPAY])
        yield _row("Fees", -self.debits[Cause.PAYOUT, ledgers.FEES])
        yield _row("GST on fees", -self.debits[Cause.PAYOUT, ledgers.GST_ON_FEES])
        for ledger in (ledgers.CHARGEBACKS, ledgers.EXCHANGE, ledgers.ADJUSTMENTS, ledgers.NOT_OURS):
            if amount := self.debits[Cause.PAYOUT, ledger]:
                yield _row(ledger.name, -amount)
        yield _row("Paid to the bank", self.debits[Cause.PAYOUT, ledgers.BANK])

    def _bank(self) -> Iterator[str]:
        yield "BANK TRANSFERS"
        for label, cause in (("Received", Cause.TRANSFER), ("Returned", Cause.BANK_RETURN)):
            yield _row(f"{label} ({self.counts[cause]})", self.debits[cause, ledgers.BANK])
        yield _row("TDS withheld by buyers", self.debits[Cause.TRANSFER, ledgers.TDS])
        if amount := self.debits[Cause.BANK_RETURN, ledgers.TDS]:
            yield _row("TDS taken back", amount)
        if amount := self.debits[Cause.BANK_RETURN, ledgers.EXCHANGE]:
            yield _row("Exchange difference on returns", -amount)

    def _rest(self) -> Iterator[str]:
        yield "DEFERRED REVENUE"
        yield _row(f"Unearned after {clock.format_date(self.span.last_day)}", self.deferred) + "  of plans, not packs"
        yield "\nFOR THE ACCOUNTANT"
        for point in self.points or ["Nothing unusual."]:
            yield textwrap.fill(point, WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)


def _row(label: str, *amounts: int) -> str:
    figures = (format_money(amount, exact=True).replace("₹", "") for amount in amounts)
    return f"  {label}".ljust(LABEL_WIDTH) + "".join(f" {figure}".rjust(COLUMN_WIDTH) for figure in figures)


def _parts_row(label: str, parts: Parts) -> str:
    return _row(label, parts.taxable, parts.cgst, parts.sgst, parts.igst, parts.total)
