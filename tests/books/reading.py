"""Reads an export back as an accountant's programs would, and checks that its files agree with each other."""

import csv
import json
import os
import re
import subprocess
from collections import Counter
from decimal import Decimal
from xml.etree import ElementTree

from billing_site.sandbox import payouts
from tests.support import machine

HEADS = {"taxable": "Online sales", "CGST": "Output CGST", "SGST/UTGST": "Output SGST", "IGST": "Output IGST"}


def total(rows, column):
    return sum(Decimal(row[column]) for row in rows)


def held_by_razorpay(world):
    """What the sandbox has yet to pay out, before its fees and chargebacks."""
    items = [item for item in payouts.not_paid_out(world) if item["description"] != "Chargeback"]
    return Decimal(sum(item["credit"] - item["debit"] + item["fee"] for item in items)) / 100


def hledger_balances(*exports):
    files = [word for each in exports for word in ("-f", each.folder / "journal.csv")]
    done = subprocess.run(
        [machine.require("hledger"), *files, "balance", "--flat", "--empty", "--no-total", "-O", "csv"],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"LC_ALL": "C.UTF-8"},
    )
    assert done.returncode == 0, done.stderr
    return {row["account"]: Decimal(row["balance"]) for row in csv.DictReader(done.stdout.splitlines())}


class Export:
    def __init__(self, folder):
        self.folder = folder
        self.summary = (folder / "summary.txt").read_text("utf-8")
        self.points = (folder / "points-to-check.txt").read_text("utf-8").splitlines()
        self.balances = Counter()
        for row in self.rows("journal"):
            self.balances[row["account"]] += Decimal(row["debit"]) - Decimal(row["credit"])
        self.check_journal_and_tally()
        self.check_sales()
        self.check_money()

    def rows(self, name):
        with (self.folder / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def xml(self, name):
        return ElementTree.parse(self.folder / f"tally-{name}.xml").getroot()

    @property
    def json(self):
        return json.loads((self.folder / "gstr1.json").read_text("ascii"), parse_float=Decimal)

    def figures(self, label):
        line = re.search(rf"^  {label}(?: \(\d+\))?((?: +-?[\d,]+\.\d\d)+)", self.summary, re.MULTILINE)
        return [Decimal(each.replace(",", "")) for each in line[1].split()] if line else [0]

    def figure(self, label):
        return self.figures(label)[0]

    def voucher(self, number):
        rows = [row for row in self.rows("journal") if row["voucher"] == number]
        return [(row["account"], str(Decimal(row["debit"]) - Decimal(row["credit"]))) for row in rows]

    def check_journal_and_tally(self):
        vouchers, in_tally = Counter(), Counter()
        journal = self.rows("journal")
        for row in journal:
            vouchers[row["voucher"]] += Decimal(row["debit"]) - Decimal(row["credit"])
        assert not any(vouchers.values())
        assert [row["date"] for row in journal] == sorted(row["date"] for row in journal)
        imported = list(self.xml("vouchers").iter("VOUCHER"))
        assert [each.findtext("VOUCHERNUMBER") for each in imported] == list(vouchers)
        assert len({each.get("REMOTEID") for each in imported}) == len(imported)
        for each in imported:
            entries = each.findall("ALLLEDGERENTRIES.LIST")
            assert sum(Decimal(entry.findtext("AMOUNT")) for entry in entries) == 0
            for entry in entries:
                amount = Decimal(entry.findtext("AMOUNT"))
                assert entry.findtext("ISDEEMEDPOSITIVE") == ("Yes" if amount < 0 else "No")
                in_tally[entry.findtext("LEDGERNAME")] -= amount
        assert in_tally == {name.removeprefix("'"): amount for name, amount in self.balances.items()}
        assert sorted(each.get("NAME") for each in self.xml("ledgers").iter("LEDGER")) == sorted(in_tally)

    def check_sales(self):
        register = self.rows("register")
        net = [total(register, f"Signed INR {head}") for head in (*HEADS, "total")]
        assert self.figures("Net sales") == net
        assert [-self.balances[account] for account in HEADS.values()] == net[:4]
        assert self.figure(r"Unearned after \d+ \w+ \d+") == total(self.rows("deferred-revenue"), "deferred")
        if not (self.folder / "gstr1.json").exists():
            return
        filed = self.figures(f"In returns of {self.json['gstin']}")[:4]
        tables = [row for row in self.rows("gstr3b") if row["table"] != "3.2"]
        assert [total(tables, head) for head in ("taxable", "cgst", "sgst", "igst")] == filed
        hsn = [row for rows in self.json.get("hsn", {}).values() for row in rows]
        assert [total(hsn, head) for head in ("txval", "camt", "samt", "iamt")] == filed
        invoiced = sum(total(self.rows(name), "Taxable Value") for name in ("b2b,sez,de", "b2cl", "b2cs", "exp"))
        assert invoiced - sum(total(self.rows(name), "Taxable Value") for name in ("cdnr", "cdnur")) == filed[0]

    def check_money(self):
        items, paid = self.rows("payouts"), Counter()
        for row in items:
            paid[row["payout_id"], Decimal(row["payout_amount"])] += Decimal(row["net"])
        assert all(amount == net for (_, amount), net in paid.items())
        assert self.figure("Paid to the bank") == total(items, "net")
        assert -self.figure("Fees") == total(items, "fee") == self.balances["Gateway fees"]
        assert -self.figure("GST on fees") == total(items, "gst_on_fee") == self.balances["Input GST on fees"]
        assert self.balances["Bank"] == sum(map(self.figure, ("Paid to the bank", "Received", "Returned")))
        assert self.balances["TDS receivable"] == sum(map(self.figure, ("TDS withheld by buyers", "TDS taken back")))
        held = self.figure("Not paid out at the end") - self.figure("Not paid out at the start")
        assert self.balances["Razorpay"] == held
