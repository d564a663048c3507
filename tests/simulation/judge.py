"""What each buyer should hold, worked out from the sandbox's record of money and the published price list.

It imports none of the site's rules. It reads the site through its API, and its tables of periods and reviews.
"""

import itertools
from collections import Counter
from fractions import Fraction

from billing_site.models import Period, Review

DAY = 86_400
SMALLEST_CHARGE = 100
PACK_CREDITS = {"starter": 50, "pro": 120, "enterprise": 350}
# Price in rupees and dollars, and credits, for one seat.
PLANS = {
    "pro monthly": (399, 6, 50),
    "pro annual": (3990, 60, 600),
    "business monthly": (999, 15, 200),
    "business annual": (9990, 150, 2400),
}
TIERS = {"free": 0, "pro": 1, "business": 2}


def half_up(fraction):
    return int(fraction + Fraction(1, 2))


class Judge:
    def __init__(self, history):
        self.history, self.buyer, self.world, self.site = history, history.buyer, history.world, history.run.site
        self.customer_id = self.buyer.id
        self.periods = self.site.rows(Period, customer_id=self.customer_id)
        self.reviews = self.site.rows(Review, customer_id=self.customer_id)
        captured = [payment for payment in history.payments if "_captured_at" in payment]
        self.sales = [payment for payment in captured if payment["amount"] == self.price_of(payment)]
        self.wrong = [payment for payment in captured if payment not in self.sales]

    def invoice_of(self, payment):
        return payment["invoice_id"] and self.world.get("invoice", payment["invoice_id"])

    def price_of(self, payment):
        invoice = self.invoice_of(payment)
        return invoice["amount"] if invoice else self.history.quoted[payment["order_id"]]

    def what_it_bought(self, payment):
        """Its kind, its plan or pack, and its seats."""
        if invoice := self.invoice_of(payment):
            subscription = self.world.get("subscription", invoice["subscription_id"])
            item = self.plan_priced(self.world.get("plan", subscription["plan_id"])["item"])
            return "cycle" if invoice["line_items"][0]["type"] == "plan" else "upgrade", item, subscription["quantity"]
        item = self.history.items[payment["order_id"]]
        description = self.world.get("order", payment["order_id"])["notes"]["item"]
        return "pack" if item in PACK_CREDITS else "upgrade" if description.startswith("Upgrade") else "pass", item, 1

    def plan_priced(self, item):
        return next(name for name, prices in PLANS.items() if prices[item["currency"] != "INR"] * 100 == item["amount"])

    def refunds_of(self, payment, status):
        return self.world.find("refund", payment_id=payment["id"], status=status)

    def returned(self, payment):
        """Money that went back. A refund made after a dispute was raised may be the dispute's own money."""
        lost = self.world.find("dispute", payment_id=payment["id"], status="lost")
        raised_at = min((dispute["created_at"] for dispute in lost), default=float("inf"))
        before = sum(each["amount"] for each in self.refunds_of(payment, "processed") if each["created_at"] < raised_at)
        after = sum(each["amount"] for each in self.refunds_of(payment, "processed")) - before
        return min(payment["amount"], before + max(after, sum(dispute["amount"] for dispute in lost)))

    def kept(self, payment):
        return 1 - Fraction(self.returned(payment), payment["amount"])

    def check_credits(self):
        entries = self.buyer.app("GET", "/credits/ledger?limit=50").json["entries"]
        upgrade_grants = {
            period.sale.payment_id: period.sale.credits for period in self.periods if period.kind == "upgrade"
        }
        expected = -sum(self.history.spends.values())
        for payment in self.sales:
            kind, item, seats = self.what_it_bought(payment)
            if kind == "upgrade":
                # Its credits are prorated with its price, so they must lie within what that much money can bring.
                credits, paise = (
                    upgrade_grants[payment["id"]],
                    payment["amount"] * (1 if payment["currency"] == "INR" else 67),
                )
                least = 0 if payment["amount"] == SMALLEST_CHARGE else paise / 510 - 3
                assert least <= credits <= paise / 330 + 3, f"{payment['id']} brought {credits} credits"
            else:
                credits = PACK_CREDITS[item] if kind == "pack" else PLANS[item][2] * seats
            expected += credits - half_up(credits * (1 - self.kept(payment)))
        assert self.buyer.credits == expected
        assert len(entries) == 50 or sum(entry["amount"] for entry in entries) == expected

    def check_documents(self):
        documents = self.buyer.documents
        invoices = [each for each in documents if each["kind"] == "invoice"]
        assert sorted((each["payment_id"], each["total"]) for each in invoices) == sorted(
            (p["id"], p["amount"]) for p in self.sales
        )
        for invoice in invoices:
            payment = self.world.get("payment", invoice["payment_id"])
            total, is_local = payment["amount"], invoice["place_of_supply"] == "29"
            half, whole = half_up(Fraction(9 * total, 118)), half_up(Fraction(18 * total, 118))
            assert (invoice["cgst"], invoice["sgst"], invoice["igst"]) == (
                (half, half, 0) if is_local else (0, 0, whole)
            )
            assert invoice["inr_total"] == payment.get("base_amount", total)
            notes = [
                each for each in documents if each["kind"] == "credit_note" and each["payment_id"] == payment["id"]
            ]
            noted, processed, failed = (
                Counter(amounts)
                for amounts in (
                    [note["total"] for note in notes],
                    *(
                        [refund["amount"] for refund in self.refunds_of(payment, status)]
                        for status in ("processed", "failed")
                    ),
                )
            )
            assert processed <= noted <= processed + failed
            if not failed and sum(processed.elements()) == total:
                for part in ("taxable", "cgst", "sgst", "igst", "inr_total"):
                    assert sum(note[part] for note in notes) == invoice[part]
        held = {review.payment_id for review in self.reviews if review.kind == "held"}
        assert held == {payment["id"] for payment in self.wrong}

    def check_time(self):
        """Every paid period has the length its money bought, and there are no others."""
        by_payment = {period.sale.payment_id: period for period in self.periods if period.is_paid}
        bought = [payment for payment in self.sales if self.what_it_bought(payment)[0] in ("pass", "cycle")]
        assert sorted(by_payment) == sorted(payment["id"] for payment in bought)
        assert len(bought) == sum(period.is_paid for period in self.periods)
        for payment in bought:
            (kind, item, seats), period = self.what_it_bought(payment), by_payment[payment["id"]]
            start, end, whole = (
                moment.timestamp() for moment in (period.starts_at, period.ends_at, period.full_ends_at)
            )
            if kind == "cycle":
                invoice = self.invoice_of(payment)
                assert (start, whole) == (invoice["billing_start"], invoice["billing_end"])
            else:
                assert (whole - start) / DAY in ((365, 366) if "annual" in item else (28, 29, 30, 31))
                assert start >= payment["created_at"]
            assert (period.plan_id, period.seats, end - start) == (
                item.split()[0],
                seats,
                int(int(whole - start) * self.kept(payment)),
            )
        passes = sorted((p.starts_at, p.ends_at) for p in self.periods if p.kind == "pass" and not p.is_empty)
        assert all(earlier[1] <= later[0] for earlier, later in itertools.pairwise(passes))

    def check_plan(self):
        """The plan now is at least what money covers, and no more than an upgrade, trial or grace explains."""
        now, least, most = self.world.now(), 0, 0
        has_mandate = any(each["status"] not in ("cancelled", "expired") for each in self.history.subscriptions())
        for period in self.periods:
            tier, start, end = TIERS[period.plan_id], period.starts_at.timestamp(), period.ends_at.timestamp()
            is_kept = period.sale is None or self.kept(self.world.get("payment", period.sale.payment_id))
            if start <= now < end:
                assert is_kept
                least = max(least, tier)
            if is_kept and start <= now < end + (7 * DAY if has_mandate and period.kind != "trial" else 0):
                most = max(most, tier)
        assert least <= TIERS[self.buyer.plan] <= most

    def check_mandates(self):
        can_charge = [each for each in self.history.subscriptions() if "_method" in each and not each["ended_at"]]
        assert len(can_charge) <= 1
        shown = self.buyer.subscription
        if can_charge:
            status = can_charge[0]["status"].replace("pending", "past_due")
            assert (shown["subscription_id"], shown["status"]) == (can_charge[0]["id"], status)
        else:
            assert not (shown and shown["auto_renew"])
        cycles = [self.invoice_of(p) for p in self.sales if self.what_it_bought(p)[0] == "cycle" and self.kept(p) == 1]
        if any(
            min(one["billing_end"], other["billing_end"]) - max(one["billing_start"], other["billing_start"]) > DAY
            for one in cycles
            for other in cycles
            if one is not other
        ):
            assert "overlap" in [review.kind for review in self.reviews]

    def check_refunds_we_asked_for(self):
        receipts = [refund["receipt"] for refund in self.history.own("refund") if refund["receipt"]]
        assert len(receipts) == len(set(receipts))


def judge(run):
    for history in run.histories:
        verdicts = Judge(history)
        try:
            for name in filter(lambda name: name.startswith("check_"), vars(Judge)):
                getattr(verdicts, name)()
        except (AssertionError, KeyError) as error:
            error.add_note(f"{history.buyer.external_id} did: {history.log}")
            raise
    assert run.site.violations() == []
