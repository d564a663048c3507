"""Holding the site to what each buyer's money should have bought, once everything is reconciled.

Nothing here imports the site's rules. The site is read through its API, and its table of reviews.
"""

import itertools
from collections import Counter

from billing_site.core import clock
from billing_site.models import RefundRequest, Review
from tests.simulation.price_list import COUPONS, DAY, METERS
from tests.simulation.replay import Replay

# What a buyer, their bank or an operator can do that gives the site a reason to stop a mandate without replacing it.
ENDS_MANDATES = {
    "cancel", "refund", "decide_dispute", "upset_bank", "pause_or_resume", "act_in_upi_app", "end_trial_for_payment",
    "refund_by_bank",
}  # fmt: skip


class Judge:
    def __init__(self, history):
        self.history, self.buyer, self.world = history, history.buyer, history.world
        self.documents = self.buyer.documents
        self.reviews = history.run.site.rows(Review, customer_id=history.customer_id)
        goodwill = {request.id for request in history.run.site.rows(RefundRequest, reason="goodwill")}
        self.expected = Replay(self.world, history.tariff, {each["payment_id"] for each in self.documents}, goodwill)
        self.expected.play(history.run.diary.entries[history.customer_id])
        self.can_charge = [each for each in history.subscriptions() if "_method" in each and not each["ended_at"]]

    def ids(self, kind, **wanted):
        return {each["id"] for each in self.world.find(kind, **wanted)}

    def costly_disputes(self, payment_id):
        return {each["id"] for each in self.world.find("dispute", payment_id=payment_id) if each["amount_deducted"]}

    def lacks_period(self, payment):
        invoice = payment["invoice_id"] and self.world.get("invoice", payment["invoice_id"])
        return invoice and invoice["line_items"][0]["type"] == "plan" and not invoice["billing_start"]

    def in_review(self, kind):
        return {review.payment_id for review in self.reviews if review.kind == kind}

    def check_that_all_money_was_heard_of(self):
        assert self.expected.reversals == {
            payment["id"]: (
                self.ids("refund", payment_id=payment["id"], status="processed"),
                self.costly_disputes(payment["id"]),
            )
            for payment in self.history.payments
            if "_captured_at" in payment and not self.lacks_period(payment)
        }

    def check_reviews(self):
        sales = self.expected.sales
        assert self.in_review("held") == {payment_id for payment_id, goods in sales.items() if not goods}
        assert self.in_review("dispute_lost") == {id_ for id_ in sales if self.costly_disputes(id_)}
        cycles = self.expected.calendar.of("cycle")
        if any(min(a.end, b.end) - max(a.start, b.start) > DAY for a, b in itertools.combinations(cycles, 2)):
            assert self.in_review("overlap")

    def check_that_earlier_payments_brought_nothing(self):
        assert not self.history.earlier_payments & {each["payment_id"] for each in self.buyer.payments}

    def check_documents(self):
        assert {each["payment_id"] for each in self.documents} == self.expected.papers.keys()
        for payment_id, papers in self.expected.papers.items():
            papers.compare([each for each in self.documents if each["payment_id"] == payment_id])

    def check_proformas(self):
        for number, proforma in self.expected.proformas.items():
            self.expected.compare_proforma(proforma, self.history.look_up(number))

    def check_mandates(self):
        assert len(self.can_charge) <= 1
        shown, accepted = self.buyer.subscription, self.expected.accepted
        for mandate in self.can_charge:
            assert mandate["id"] == accepted[-1] and mandate["id"] not in self.expected.cancelled
            status = mandate["status"].replace("pending", "past_due")
            assert (shown["subscription_id"], shown["status"]) == (mandate["id"], status)
        if not self.can_charge:
            assert not (shown and shown["auto_renew"])
        if accepted and not self.can_charge and not ENDS_MANDATES & {name for _, name in self.history.log}:
            last = self.world.get("subscription", accepted[-1])
            has_failed = last["_method"] == "emandate" and last["_bank"] == "declines" and not last["paid_count"]
            was_prepaid = last["id"] in self.expected.cancelled
            assert last["status"] in ("expired", "completed") or has_failed or was_prepaid, "it was stopped for nothing"

    def check_that_nobody_waits_for_a_bank_for_ever(self):
        for mandate in self.can_charge:
            if mandate["status"] == "created":
                due_at = mandate["created_at"] if mandate["_has_upfront"] else mandate["start_at"]
                assert self.world.time < (due_at or mandate["created_at"]) + 5 * DAY

    def check_refunds_we_asked_for(self):
        receipts = [refund["receipt"] for refund in self.history.own("refund") if refund["receipt"]]
        assert len(receipts) == len(set(receipts))

    def is_renewal_due(self):
        last = self.expected.calendar.last_paid
        if not last or not self.can_charge or self.can_charge[0]["status"] == "paused":
            return False
        mandate_id = self.can_charge[0]["id"]
        start_at = self.expected.mandates[mandate_id].start_at
        return last.mandate_id == mandate_id or bool(start_at and start_at <= last.end)

    def grace_now(self):
        """Grace follows the paid time that is being renewed, or else whatever ends as the mandate begins."""
        if not self.can_charge or self.can_charge[0]["status"] == "paused":
            return []
        renewal = self.expected.calendar.grace() * self.is_renewal_due()
        return renewal or self.expected.grace_before_first_charge(self.can_charge[0]["id"])

    def look_ahead(self):
        """With no job running, ask now and on both sides of every moment at which something should change."""
        wallet, calendar, now = self.expected.wallet, self.expected.calendar, self.world.time
        times = calendar.times + self.grace_now()
        edges = wallet.edges_ahead | {edge for time in times for edge in (time.start, time.end)}
        edges |= {self.expected.meters.allowance(meter, now, times).resets_at for meter in METERS}
        for moment in sorted({now, *(edge - back for edge in edges if edge > now for back in (0, 1))}):
            clock.follow(lambda moment=moment: moment)
            self.expected.pass_time(moment)
            shown = self.buyer.entitlements
            assert self.expected.agrees_with(shown, moment, times), (moment, shown, wallet.balance, times)


def check_coupons(judges):
    used = sum((each.expected.coupons_used for each in judges), Counter())
    for code, (_, most) in COUPONS.items():
        assert all(each.expected.coupons_used[code] <= 1 for each in judges)
        assert most is None or used[code] <= most


def judge(run):
    assert run.site.violations() == []
    judges = []
    for history in run.histories:
        try:
            judges.append(verdicts := Judge(history))
            for name in filter(lambda name: name.startswith("check_"), vars(Judge)):
                getattr(verdicts, name)()
            verdicts.look_ahead()
        except (AssertionError, KeyError) as error:
            error.add_note(f"{history.buyer.external_id} did: {history.log}")
            raise
        finally:
            clock.follow(run.world.now)
    check_coupons(judges)
