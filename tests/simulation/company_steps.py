"""The steps of a history in which a buyer pays by bank transfer, or has an invoice corrected."""

from typing import NamedTuple

from billing_site.billing import corrections
from billing_site.billing.transfers import proformas, receipts, returns
from billing_site.billing.transfers.bank_lines import read_bank_line
from billing_site.core import clock
from billing_site.core.errors import BillingError
from tests.simulation.price_list import DAY, RUPEES_A_DOLLAR, Item, midnight_before

WEIGHTS = {
    "buy_by_transfer": 2.5, "send_more": 4, "repeat_utr": 2, "accept_transfers": 3, "return_held_money": 3,
    "refund_by_bank": 3, "correct_invoice": 2.5,
}  # fmt: skip
CORRECTIONS = ({"name": "Asha Rao & Co"}, {}, {"state": "29"}, {"state": "32"}, {"gstin": "27ZZZCZ0003Z1ZY"})


class Line(NamedTuple):
    """A line of the seller's bank statement."""

    utr: str
    amount: int
    tds: int
    came_at: int


def as_typed(amount):
    return f"{amount // 100}.{amount % 100:02d}"


class CompanySteps:
    """The part of `History` that needs an operator and a bank statement."""

    def attempt(self, act):
        """Gives "new", "repeat" if the site says that it has this already, or "refused"."""
        try:
            with self.run.site.app.app_context():
                return "repeat" if act() is False else "new"
        except BillingError:
            return "refused"

    def new_line(self, amount, tds=0, came_at=None):
        return Line(f"UTR{next(self.run.site.numbers):08d}", amount, tds, came_at or self.world.time)

    def read(self, line):
        typed = {"utr": line.utr, "amount": as_typed(line.amount), "tds": as_typed(line.tds)}
        typed["date"] = clock.format_date(clock.from_unix(line.came_at))
        if self.currency == "USD":
            typed["inr"] = as_typed(line.amount * RUPEES_A_DOLLAR)
        return read_bank_line(typed, self.currency)

    def look_up(self, number):
        """What the operator is shown of a proforma."""
        with self.run.site.app.app_context():
            proforma = proformas.numbered(number)
            return {"payment_id": proforma.payment_id, "held": proforma.unapplied}

    def some_proforma(self, is_wanted):
        wanted = [number for number in self.proformas if is_wanted(self.look_up(number))]
        return self.chance.choice(wanted) if wanted else None

    def buy_by_transfer(self):
        item = Item("pro") if self.running() or self.chance.random() < 0.25 else self.some_plan()
        wanted = {"pack_id": item.name}
        if not item.is_pack:
            wanted = {"plan_id": item.plan, "billing_cycle": item.name.split()[1], "quantity": item.seats}
        coupon, po_number = self.some_coupon(), f"PO-{next(self.run.site.numbers)}"
        answer = self.post(lambda: self.buyer.post("/payments/proformas", coupon=coupon, po_number=po_number, **wanted))
        if not answer:
            return
        self.note("got_proforma", answer, item, coupon)
        self.proformas[answer["number"]] = answer["amount"], self.world.time
        if self.chance.random() < 0.8:
            self.send(answer["number"])

    def send(self, number):
        """What is due, or too little, or too much. The first in rupees may have TDS, or have it mistyped."""
        price, made_at = self.proformas[number]
        due = max(price - self.look_up(number)["held"], 100)
        amount = self.chance.choice([due, due, due, due - 1, due // 2, due + 1, due * 2])
        may_withhold = self.currency == "INR" and number not in (each for each, _ in self.transfers)
        tds = amount * self.chance.choice([0, 2, 10, 10, 30]) // 118 * may_withhold * (amount <= due)
        came_at = max(made_at, midnight_before(self.world.time - 12 * DAY)) if self.chance.random() < 0.3 else None
        line = self.new_line(amount - tds, tds, came_at)
        if tds and self.chance.random() < 0.2:
            self.record(number, line._replace(tds=0))
        self.record(number, line)

    def record(self, number, line):
        outcome = self.attempt(lambda: receipts.record_transfer(proformas.numbered(number), self.read(line)))
        self.note("recorded_transfer", number, line, outcome, self.look_up(number))
        if outcome == "new":
            self.transfers.append((number, line))

    def send_more(self):
        """Now and then it is for one that is paid already."""
        is_twice = self.chance.random() < 0.15
        number = self.some_proforma(lambda shown: is_twice or not shown["payment_id"])
        return bool(number) and self.send(number)

    def repeat_utr(self):
        """The same line again, or with another amount, or for another proforma."""
        if not self.transfers:
            return False
        _, line = self.chance.choice(self.transfers)
        line = line._replace(amount=line.amount + self.chance.choice([0, 0, 100]))
        self.record(self.chance.choice(list(self.proformas)), line)

    def accept_transfers(self):
        if not (number := self.some_proforma(lambda shown: shown["held"])):
            return False
        outcome = self.attempt(lambda: receipts.accept(proformas.numbered(number)))
        self.note("accepted_transfers", number, outcome == "new", self.look_up(number))

    def send_back(self, source, line, is_goodwill=False):
        return self.attempt(
            lambda: returns.record_return(returns.returnable(source), self.read(line), "Asked for", is_goodwill)[1]
        )

    def return_held_money(self):
        if not (number := self.some_proforma(lambda shown: shown["held"])):
            return False
        held = self.look_up(number)["held"]
        amount = self.chance.choice([held, held, held + 1, -(-held // 2)])
        outcome = self.send_back(number, self.new_line(amount))
        self.note("returned_held_money", number, amount, outcome == "new", self.look_up(number))

    def refund_by_bank(self):
        """The buyer may take back their TDS as part of the first. The operator may record it twice."""
        if not (number := self.some_proforma(lambda shown: shown["payment_id"])):
            return False
        payment_id = self.look_up(number)["payment_id"]
        (paid,) = (each["amount"] for each in self.buyer.payments if each["payment_id"] == payment_id)
        amount = self.chance.choice([paid, paid // 2, paid // 7])
        withheld = max(line.tds for each, line in self.transfers if each == number)
        line = self.new_line(amount)
        if amount == paid >= withheld and payment_id not in self.refunded_by_bank:
            line = line._replace(amount=amount - withheld, tds=withheld)
        self.refunded_by_bank.add(payment_id)
        is_goodwill = self.chance.random() < 0.25
        for _ in range(self.chance.randint(1, 2)):
            self.note("refunded_by_bank", number, line, is_goodwill, self.send_back(payment_id, line, is_goodwill))

    def correct_invoice(self):
        standing = [each for each in self.buyer.documents if each["kind"] == "invoice" and not each["replaced_by"]]
        if not standing:
            return False
        invoice = self.chance.choice(standing)
        changes = self.chance.choice(CORRECTIONS if self.currency == "INR" else CORRECTIONS[:2])
        outcome = self.attempt(
            lambda: corrections.correct_invoice(corrections.document_numbered(invoice["number"]), "Asked for", changes)
        )
        self.note("corrected", invoice["payment_id"], changes, outcome == "new")
