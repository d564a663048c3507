"""The invoices and credit notes that a sale should have, by the rules in docs/gst.md."""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction

from tests.simulation.expected_tax import Tariff
from tests.simulation.price_list import half_up


@dataclass
class Invoice:
    total: int
    rupees: int
    tariff: Tariff
    # What a correction changed in the buyer's name and GSTIN.
    named: tuple = (None, None)
    # The amount of each credit note against it, by its refund's id, or under None for a correction's.
    notes: dict = field(default_factory=dict)

    def rupees_in(self, amount):
        return half_up(Fraction(self.rupees * amount, self.total))


class Papers:
    """One sale's documents. The last invoice is the standing one."""

    def __init__(self, total, rupees, tariff):
        self.tariff, self.invoices, self.failed = tariff, [Invoice(total, rupees, tariff)], set()

    def hear_of_refunds(self, processed):
        """`processed` has the amount of every refund that stands processed now. Any other with a note has failed."""
        noted = {refund_id for invoice in self.invoices for refund_id in invoice.notes if refund_id}
        self.failed = noted - processed.keys()
        self.invoices[-1].notes |= {id_: amount for id_, amount in processed.items() if id_ not in noted}

    def correct(self, changes):
        """Gives whether there is anything to issue. The changes are to the buyer's own details."""
        old = self.invoices[-1]
        refunded = sum(amount for refund_id, amount in old.notes.items() if refund_id not in self.failed)
        tariff = self.tariff._replace(place=changes.get("state") or changes.get("gstin", self.tariff.place)[:2])
        named = changes.get("name"), changes.get("gstin")
        if refunded >= old.total or (tariff, named) == (old.tariff, old.named):
            return False
        left = old.notes[None] = old.total - refunded
        self.invoices.append(Invoice(left, old.rupees - old.rupees_in(refunded), tariff, named))
        return True

    def compare(self, documents):
        in_order = sorted(documents, key=lambda each: each["number"])
        invoices = [each for each in in_order if each["kind"] == "invoice"]
        notes = (each for each in in_order if each["kind"] == "credit_note")
        assert [each["total"] for each in invoices] == [each.total for each in self.invoices]
        assert [each["replaces"] for each in invoices] == [None, *(each["number"] for each in invoices[:-1])]
        for shown, invoice in zip(invoices, self.invoices, strict=True):
            compare_parts([shown], invoice)
            against_it = list(itertools.islice(notes, len(invoice.notes)))
            assert sorted(note["total"] for note in against_it) == sorted(invoice.notes.values())
            if not self.failed & invoice.notes.keys():
                compare_parts(against_it, invoice)
        assert not list(notes)


def compare_parts(documents, invoice):
    """Together, the documents must split as one would."""
    total = sum(each["total"] for each in documents)
    wanted = invoice.tariff.parts(total) | {"inr_total": invoice.rupees_in(total)}
    assert {part: sum(each[part] for each in documents) for part in wanted} == wanted
    assert all(each["place_of_supply"][:2] == invoice.tariff.place for each in documents)
