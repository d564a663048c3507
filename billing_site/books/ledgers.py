"""The accounts that the books use, and the vouchers that move money between them."""

from collections.abc import Iterable
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from billing_site.core import places


class Ledger(NamedTuple):
    """An account. `group` is one of Tally's standard groups."""

    name: str
    group: str
    gst_head: str | None = None
    # For a buyer's ledger.
    gstin: str | None = None
    place: str | None = None


DEBTORS = "Sundry Debtors"
SALES = Ledger("Online sales", "Sales Accounts")
CGST = Ledger("Output CGST", "Duties & Taxes", "CGST")
SGST = Ledger("Output SGST", "Duties & Taxes", "SGST/UTGST")
IGST = Ledger("Output IGST", "Duties & Taxes", "IGST")
# Among the banks, since a receipt in Tally must go to a bank or to cash.
RAZORPAY = Ledger("Razorpay", "Bank Accounts")
BANK = Ledger("Bank", "Bank Accounts")
TDS = Ledger("TDS receivable", "Current Assets")
FEES = Ledger("Gateway fees", "Indirect Expenses")
# Razorpay's report does not say which head its GST is under. Its monthly invoice does.
GST_ON_FEES = Ledger("Input GST on fees", "Current Assets")
CHARGEBACKS = Ledger("Chargebacks", "Indirect Expenses")
EXCHANGE = Ledger("Exchange difference", "Indirect Expenses")
ADJUSTMENTS = Ledger("Gateway adjustments", "Suspense A/c")
NOT_OURS = Ledger("Payouts not ours", "Suspense A/c")


def ledger_of(buyer: dict[str, Any]) -> Ledger:
    """Return a buyer's ledger. One with a GSTIN has their own, and the others share one for each state."""
    is_abroad = buyer.get("country") != "IN"
    place = None if is_abroad else places.PLACES_OF_SUPPLY.get(buyer.get("state") or "")
    if gstin := buyer.get("gstin"):
        return Ledger(f"{buyer.get('name') or 'Buyer'}, {gstin}", DEBTORS, gstin=gstin, place=place)
    return Ledger(f"Online buyers, {'abroad' if is_abroad else place or 'India'}", DEBTORS, place=place)


class Line(NamedTuple):
    """Paise debited to a ledger, or credited if negative. `bill` is the invoice that a buyer's line is about."""

    ledger: Ledger
    amount: int
    bill: str | None = None


class Cause(StrEnum):
    """What a voucher records."""

    INVOICE = "invoice"
    CREDIT_NOTE = "credit_note"
    CORRECTION = "correction"
    PAYMENT = "payment"
    TRANSFER = "transfer"
    REFUND = "refund"
    FAILED_REFUND = "failed_refund"
    BANK_RETURN = "bank_return"
    PAYOUT = "payout"


class Voucher(NamedTuple):
    """One entry in the books. Its lines total zero, and no other voucher has its number."""

    at: datetime
    cause: Cause
    number: str
    party: str
    narration: str
    lines: list[Line]


def voucher(
    at: datetime, cause: Cause, number: str, party: str | None, narration: str, lines: Iterable[Line]
) -> Voucher:
    """Return a voucher of the lines that have an amount, and raise if they do not total zero."""
    kept = [line for line in lines if line.amount]
    if sum(line.amount for line in kept):
        raise RuntimeError(f"Voucher {number} does not balance.")
    return Voucher(at, cause, number, party or "", narration, kept)
