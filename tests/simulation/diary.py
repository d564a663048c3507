"""What buyers did and what the site heard, in order.

A pass starts, and credits start to age, when the site hears of their payment. The judge cannot know that moment from
the sandbox, so it is noted here: which of Razorpay's ids were known by then, and not what the site granted for them.
"""

from collections import defaultdict
from contextlib import contextmanager
from unittest.mock import patch

from billing_site.billing.settlement import settle
from billing_site.billing.subscriptions import lifecycle, states


class Diary:
    def __init__(self, world):
        self.world = world
        self.entries = defaultdict(list)
        self._decided_at = {}

    def note(self, customer_id, what, *details):
        self.entries[customer_id].append((self.world.time, what, details))

    def before_request(self):
        self._decided_at.clear()

    def note_decision(self, customer_id, what, *details):
        """A request may hear more after it has decided, while it cancels mandates. That goes after the decision."""
        entries = self.entries[customer_id]
        entries.insert(self._decided_at.get(customer_id, len(entries)), (self.world.time, what, details))

    def _lacks_period(self, payment, invoice):
        """A charge for a cycle has not been heard of in full until its invoice says which days it is for."""
        if invoice is None or payment.sale:
            return payment.awaits_period
        return not invoice.billing_start and invoice.line_items[0].type == "plan"

    @contextmanager
    def listening(self):
        record, take_effect, stop_unwanted = settle.record, states.take_effect_if_authorised, lifecycle.stop_unwanted

        def hear_payment(purchase, snapshot):
            payment, is_changed = record(purchase, snapshot)
            # The judge works out for itself when transfers have paid a proforma.
            if payment.was_captured and not payment.is_by_bank and not self._lacks_period(payment, snapshot.invoice):
                processed = {refund.id for refund in payment.refunds if refund.status == "processed"}
                lost = {dispute.id: dispute.status for dispute in payment.disputes if dispute.amount_lost}
                self.note(payment.customer_id, "heard_of_payment", payment.id, processed, lost)
            return payment, is_changed

        def hear_mandate(customer, subscription, *said):
            was_known = subscription.registered_at
            take_effect(customer, subscription, *said)
            if subscription.registered_at and not was_known:
                self.note(customer.id, "heard_of_mandate", subscription.razorpay_id)

        def mark_decision(customer_id):
            self._decided_at.setdefault(customer_id, len(self.entries[customer_id]))
            stop_unwanted(customer_id)

        with (
            patch.object(settle, "record", hear_payment),
            patch.object(states, "take_effect_if_authorised", hear_mandate),
            patch.object(lifecycle, "stop_unwanted", mark_decision),
        ):
            yield
