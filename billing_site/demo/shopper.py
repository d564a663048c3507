"""What a made-up customer can do. They buy through the real rules and the sandbox, so their books are real."""

import random

from billing_site.billing.access import trials
from billing_site.billing.catalog import FREE, catalog
from billing_site.billing.checkout import orders, plan_changes, subscribing
from billing_site.billing.corrections import correct_invoice
from billing_site.billing.customers import put_app_customer
from billing_site.billing.pricing.purchase_request import PurchaseRequest
from billing_site.billing.pricing.subscription_quotes import Purpose
from billing_site.billing.subscriptions import cancel_reasons, lifecycle
from billing_site.billing.transfers import proformas, receipts
from billing_site.billing.transfers.bank_lines import BankLine
from billing_site.core import clock
from billing_site.core.errors import InvalidPlan
from billing_site.demo import cast
from billing_site.invoicing.documents import invoice_of
from billing_site.models import Order, Proforma, Purchase
from billing_site.sandbox import World, buyer, refunds
from billing_site.sandbox.world import Entity

DECLINE_RATE = 0.2


class Shopper:
    """One of the cast. Their plans are the catalog's first and last, so that a seller's own catalog works too."""

    def __init__(self, world: World, chance: random.Random, name: str, number: int) -> None:
        self.world = world
        self.chance = chance
        self.email = f"{name.lower().replace(' ', '.')}@example.com"
        self.customer = put_app_customer(f"user-{number}", self.email, self._details(name, number))
        self.method = "international_card" if name in cast.ABROAD else chance.choice(("upi", "upi", "card"))
        self.mandate: Entity = {}
        self.last_payment: Entity = {}
        self.last_proforma: Proforma | None = None

    def pack(self) -> None:
        if packs := list(catalog().packs):
            self._pay(orders.place_order(self.customer, PurchaseRequest(pack_id=self.chance.choice(packs))))

    def buy_pass(self) -> None:
        self._pay(orders.place_order(self.customer, _plan(0)))

    def subscribe(self, cycle: str = "monthly") -> None:
        self._subscribe(_plan(0, cycle))

    def team(self, seats: str) -> None:
        self._subscribe(_plan(-1, seats=int(seats)))

    def trial(self) -> None:
        self._subscribe(_plan(0, trial=True))

    def idle_trial(self) -> None:
        trials.start_without_mandate(self.customer.id, _plan(0).plan_id or "")

    def upgrade(self) -> None:
        self.team_grows("1")

    def team_grows(self, seats: str) -> None:
        self._pay(plan_changes.change_plan(self.customer, _plan(-1, seats=int(seats))))

    def downgrade(self) -> None:
        self._pay(plan_changes.change_plan(self.customer, _plan(0)))

    def pause(self) -> None:
        lifecycle.pause(self.customer.id)

    def cancel(self, code: str = "") -> None:
        lifecycle.cancel(self.customer.id, reason=cancel_reasons.written_reason(code, cast.COMMENTS.get(code)))

    def bank(self, answer: str) -> None:
        """Set whether their bank pays or declines renewals from now on."""
        self.mandate["_bank"] = answer

    def refund(self) -> None:
        if self.last_payment:
            refunds.create_refund(self.world, self.last_payment, {})

    def dispute(self) -> None:
        if self.last_payment:
            refunds.open_dispute(self.world, self.last_payment)

    def proforma(self) -> None:
        self.last_proforma = proformas.create_proforma(self.customer.id, _plan(0, "annual"))

    def team_proforma(self, seats: str) -> None:
        po_number = f"PO-{self.chance.randrange(1000, 10_000)}"
        self.last_proforma = proformas.create_proforma(self.customer.id, _plan(-1, "annual", int(seats)), po_number)

    def transfer(self, tds: int = 0) -> None:
        if self.last_proforma:
            amount = self.last_proforma.amount_due - tds
            line = BankLine(f"ZZZZN{self.chance.randrange(10**10, 10**11)}", amount, tds, amount, clock.this_second())
            receipts.record_transfer(self.last_proforma, line)

    def transfer_less_tds(self) -> None:
        """Pay by bank, withholding a tenth of the price before GST, in whole rupees."""
        if self.last_proforma:
            self.transfer(self.last_proforma.amount_due // (10 * 118) * 100)

    def correct_address(self) -> None:
        if self.last_proforma and (invoice := invoice_of(self.last_proforma.payment_id or "")):
            correct_invoice(invoice, "The buyer's office had moved", {"address": "4 Mill Road\nMysuru"})

    def _details(self, name: str, number: int) -> dict[str, str]:
        street = f"{number} Sample Street"
        if name in cast.ABROAD:
            return {"name": name, "country": cast.ABROAD[name], "address": street}
        gstin = cast.BUSINESSES.get(name)
        state = gstin[:2] if gstin else self.chance.choice(list(cast.CITIES))
        details = {"name": name, "state": state, "address": f"{street}\n{cast.CITIES[state]}"}
        return details | {"gstin": gstin} if gstin else details

    def _subscribe(self, request: PurchaseRequest) -> None:
        self._pay(subscribing.subscribe(self.customer, request, Purpose.CREATE))

    def _pay(self, purchase: Purchase) -> None:
        if not purchase.razorpay_id:
            return
        if not isinstance(purchase, Order):
            buyer.authorise_mandate(self.world, purchase.razorpay_id, self.method, email=self.email)
            self.mandate = self.world.get("subscription", purchase.razorpay_id)
            return
        if self.chance.random() < DECLINE_RATE:
            buyer.pay_order(self.world, purchase.razorpay_id, self.method, "decline", email=self.email)
        answer = buyer.pay_order(self.world, purchase.razorpay_id, self.method, email=self.email)
        self.last_payment = self.world.get("payment", answer["razorpay_payment_id"])


def _plan(position: int, cycle: str = "monthly", seats: int = 1, trial: bool = False) -> PurchaseRequest:
    """Return a request for the paid plan at this position in the catalog, as near to these terms as it is sold."""
    plans = [(plan_id, plan) for plan_id, plan in catalog().plans_on_sale.items() if plan_id != FREE]
    if not plans:
        raise InvalidPlan("The catalog has no plans.")
    plan_id, plan = plans[position]
    sold_cycle = next((each for each in plan.offerings if each == cycle), next(iter(plan.offerings)))
    return PurchaseRequest(plan_id=plan_id, cycle=sold_cycle, quantity=seats if plan.per_seat else 1, trial=trial)
