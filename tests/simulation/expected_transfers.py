"""What money that moves by bank should buy, by the rules in docs/bank-transfers.md."""

from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from math import inf

from tests.simulation.expected_documents import Papers
from tests.simulation.price_list import DAY, RUPEES_A_DOLLAR, SMALLEST_CHARGE, half_up, midnight_before

MOST_TDS = Fraction(25, 100)


@dataclass
class Proforma:
    goods: object
    expires: int
    # By UTR: the money and the TDS.
    transfers: dict = field(default_factory=dict)
    refunds: dict = field(default_factory=dict)
    last_came_at: int = 0
    # What came, with its TDS, and has been neither invoiced nor sent back.
    held: int = 0
    paid: int = 0
    payment_id: str | None = None
    # The part of the refunds that was not for goodwill.
    taken_back: int = 0

    @property
    def is_late(self):
        return self.last_came_at >= self.expires


def upgraded_until(goods):
    return max((part.charged_for.stop for part in goods.times if part.kind == "upgrade"), default=None)


class TransferRules:
    """The part of `Replay` that follows proformas. The site is asked only what it named a payment."""

    def got_proforma(self, answer, item, coupon):
        goods = self.goods_on_order(item, coupon)
        assert (answer["amount"], answer["currency"]) == (goods.amount, self.currency), goods
        tonight = midnight_before(self.now) + DAY
        until = upgraded_until(goods)
        expires = min(tonight + 7 * DAY, until) if until else tonight + 30 * DAY
        assert datetime.fromisoformat(answer["expires_at"]).timestamp() == expires
        self.proformas[answer["number"]] = Proforma(goods, expires)

    def recorded_transfer(self, number, line, outcome, shown):
        proforma = self.proformas[number]
        assert outcome == self.outcome_of(proforma, line), proforma
        if outcome == "new":
            proforma.held += line.amount + line.tds - sum(proforma.transfers.get(line.utr, ()))
            proforma.transfers[line.utr] = line.amount, line.tds
            proforma.last_came_at = max(proforma.last_came_at, line.came_at)
            if not proforma.paid and not proforma.is_late and proforma.held >= proforma.goods.amount:
                self.settle_proforma(proforma, shown)
        self.compare_proforma(proforma, shown)

    def outcome_of(self, proforma, line):
        earlier = proforma.transfers.get(line.utr)
        if earlier == (line.amount, line.tds):
            return "repeat"
        adds_tds = earlier == (line.amount, 0) and not proforma.paid
        is_reused = any(line.utr in each.transfers for each in self.proformas.values()) and not adds_tds
        tds = line.tds + sum(tds for _, tds in proforma.transfers.values())
        return "refused" if is_reused or tds > half_up(proforma.goods.amount * MOST_TDS) else "new"

    def accepted_transfers(self, number, was_allowed, shown):
        proforma = self.proformas[number]
        buys_something = proforma.last_came_at < (upgraded_until(proforma.goods) or inf)
        assert was_allowed == (not proforma.paid and proforma.held >= SMALLEST_CHARGE and buys_something), proforma
        if was_allowed:
            self.settle_proforma(proforma, shown)
        self.compare_proforma(proforma, shown)

    def settle_proforma(self, proforma, shown):
        goods, payment_id = proforma.goods, shown["payment_id"]
        assert payment_id, f"it is paid: {proforma}"
        proforma.payment_id, proforma.paid = payment_id, min(proforma.held, goods.amount)
        proforma.held -= proforma.paid
        self.sales[payment_id] = self.hand_over(goods) if self.may_use_coupon(payment_id, goods) else None
        if self.sales[payment_id]:
            rupees = proforma.paid * (RUPEES_A_DOLLAR if self.currency == "USD" else 1)
            self.papers[payment_id] = Papers(proforma.paid, rupees, self.tariff)

    def returned_held_money(self, number, amount, was_allowed, shown):
        proforma = self.proformas[number]
        assert was_allowed == (amount <= proforma.held), proforma
        proforma.held -= amount * was_allowed
        self.compare_proforma(proforma, shown)

    def refunded_by_bank(self, number, line, is_goodwill, outcome):
        proforma, amount = self.proformas[number], line.amount + line.tds
        if line.utr in proforma.refunds:
            assert outcome == "repeat"
            return
        assert outcome == ("new" if amount <= proforma.paid - sum(proforma.refunds.values()) else "refused"), proforma
        if outcome == "refused":
            return
        proforma.refunds[line.utr] = amount
        proforma.taken_back += amount * (not is_goodwill)
        if goods := self.sales[proforma.payment_id]:
            self.papers[proforma.payment_id].hear_of_refunds(proforma.refunds)
            self.take_back(goods, Fraction(proforma.taken_back, proforma.paid))

    def compare_proforma(self, proforma, shown):
        assert (shown["payment_id"], shown["held"]) == (proforma.payment_id, proforma.held), proforma
