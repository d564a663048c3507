"""Writes all of the accountant's files for a month or a quarter, from one moment of the database."""

from collections.abc import Callable
from pathlib import Path

from billing_site.books import summary
from billing_site.books.deferred import write_deferred
from billing_site.books.journal import journal_writer
from billing_site.books.payouts import not_paid_out, write_payouts
from billing_site.books.points import points_about_money
from billing_site.books.summary import Summary
from billing_site.books.tally import tally_writer
from billing_site.books.vouchers import vouchers_in
from billing_site.invoicing.gstr1 import write_points, write_returns
from billing_site.invoicing.paid_from_india import reported_place
from billing_site.invoicing.register import register_lines
from billing_site.invoicing.spreadsheet import Span
from billing_site.models.database import one_moment


def write_books(
    span: Span, folder: Path, place_for_abroad: str | None = None, on_progress: Callable[[], None] = lambda: None
) -> str:
    """Write the books, and return their summary. A seller with no GSTIN gets everything but the returns."""
    # Checked first, so that a slip leaves an earlier export whole.
    place_for_abroad = reported_place(place_for_abroad)
    with one_moment():
        # The summary goes first and comes last, so that an export which was cut short has none.
        (folder / summary.FILE).unlink(missing_ok=True)
        returns, points = write_returns(span, folder, place_for_abroad)
        folder.mkdir(parents=True, exist_ok=True)
        for each in returns:
            each.gstr3b.write(each.folder)
            if each.gstr3b.has_negative_figure:
                points.append(
                    f"GSTR-3B of {each.gstin} has a negative figure, where credit notes exceed sales. "
                    "If the portal refuses it, carry it to a later return."
                )
        with (folder / "register.csv").open("w", encoding="utf-8", newline="") as register:
            register.writelines(register_lines(*span))
        write_payouts(span, folder)
        points = points_about_money(span) + points
        held = not_paid_out(span.start), not_paid_out(span.end)
        totals = Summary(span, returns, points, *held, deferred=write_deferred(span, folder))
        with journal_writer(folder) as write_to_journal, tally_writer(folder) as write_to_tally:
            for voucher in vouchers_in(span):
                # A dollar sale that Razorpay gave no rupee value is counted, and has nothing to book.
                if voucher.lines:
                    write_to_journal(voucher)
                    write_to_tally(voucher)
                totals.add(voucher)
                on_progress()
    totals.points += totals.points_from_totals()
    write_points(folder, totals.points, span)
    text = totals.text()
    (folder / summary.FILE).write_text(text, "utf-8")
    return text
