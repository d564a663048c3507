"""Selling by bank transfer, for tests."""

from billing_site.billing.transfers import proformas, receipts, returns
from billing_site.billing.transfers.bank_lines import read_bank_line
from tests.support.site import ok

BANK_DETAILS = "Test Seller\nAccount 000123456789\nIFSC ZZZZ0000001"


def proforma_for(buyer, item="business annual", **options):
    """As the API gives it. `item` is a pack's id, or a plan's with its cycle."""
    plan_id, _, cycle = item.partition(" ")
    wanted = {"plan_id": plan_id, "billing_cycle": cycle} if cycle else {"pack_id": item}
    return ok(buyer.post("/payments/proformas", **wanted, **options))


def record(number, amount, utr, **typed):
    line = read_bank_line({"amount": amount, "utr": utr} | typed, "INR")
    return receipts.record_transfer(proformas.numbered(number), line)


def send_back(number, amount, utr, **typed):
    line = read_bank_line({"amount": amount, "utr": utr} | typed, "INR")
    return returns.record_return(returns.returnable(number), line, "Asked for")
