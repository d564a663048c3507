"""What a mandate is paid with: the card's ending and expiry, the UPI id or the bank.

A subscription at Razorpay names at most the kind. The rest is taken from its latest payment that did not fail.
"""

from datetime import datetime
from typing import NamedTuple

from billing_site.core import clock
from billing_site.gateway import values
from billing_site.models import Subscription
from billing_site.models.enums import PaymentStatus

KINDS = {"card": "Card", "upi": "UPI", "emandate": "Bank account", "nach": "Bank account"}
# Razorpay names a bank by the first four letters of its IFSC. Any other is shown by those letters.
BANKS = {
    "BARB": "Bank of Baroda",
    "BKID": "Bank of India",
    "CNRB": "Canara Bank",
    "FDRL": "Federal Bank",
    "HDFC": "HDFC Bank",
    "IBKL": "IDBI Bank",
    "ICIC": "ICICI Bank",
    "IDFB": "IDFC First Bank",
    "IDIB": "Indian Bank",
    "INDB": "IndusInd Bank",
    "KKBK": "Kotak Mahindra Bank",
    "PUNB": "Punjab National Bank",
    "SBIN": "State Bank of India",
    "UBIN": "Union Bank of India",
    "UTIB": "Axis Bank",
    "YESB": "Yes Bank",
}


class PaymentMethod(NamedTuple):
    """A mandate's payment method, with as much as Razorpay has told us. `seen_at` is its payment's Unix time."""

    kind: str
    seen_at: int = 0
    network: str | None = None
    last4: str | None = None
    expiry_month: int | None = None
    expiry_year: int | None = None
    upi_id: str | None = None
    bank: str | None = None

    @property
    def name(self) -> str:
        """Such as "Visa ending 4242", "asha@okhdfc" or "HDFC Bank", or else only the kind."""
        if self.last4:
            return f"{self.network or 'Card'} ending {self.last4}"
        if self.bank:
            return BANKS.get(self.bank[:4], self.bank)
        return self.upi_id or KINDS.get(self.kind, self.kind.capitalize())

    @property
    def expiry(self) -> str | None:
        """As it is printed on the card."""
        return f"{self.expiry_month:02}/{self.expiry_year}" if self.expires_at else None

    @property
    def expires_at(self) -> datetime | None:
        """The end of the card's last month."""
        if not (self.expiry_month and self.expiry_year):
            return None
        return datetime(self.expiry_year + self.expiry_month // 12, self.expiry_month % 12 + 1, 1, tzinfo=clock.IST)

    @property
    def has_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= clock.now()


def method_of(mandate: Subscription) -> PaymentMethod | None:
    """Return what the mandate is paid with, or None if not even the kind is known."""
    if mandate.paid_with:
        return PaymentMethod(**mandate.paid_with)
    return PaymentMethod(mandate.method) if mandate.method else None


def remember(mandate: Subscription, payment: values.Payment) -> None:
    """Take the mandate's payment method from one of its payments, unless that failed or a later one is known."""
    if not payment.method or payment.status in (PaymentStatus.CREATED, PaymentStatus.FAILED):
        return
    # This also keeps a late payment from restoring what the deletion of an account erased.
    if mandate.stop_requested_at:
        return
    known = method_of(mandate)
    seen_at = clock.to_unix(payment.created_at)
    if known and known.seen_at > seen_at:
        return
    method = PaymentMethod(payment.method, seen_at)
    if payment.method == "card":
        # A list of payments leaves the card out, which says nothing against what a fetch has told us.
        if not payment.card_last4 and known and known.seen_at == seen_at:
            return
        method = method._replace(
            network=None if payment.card_network == "Unknown" else payment.card_network,
            last4=payment.card_last4,
            expiry_month=payment.card_expiry_month,
            expiry_year=payment.card_expiry_year,
        )
    elif payment.method == "upi":
        method = method._replace(upi_id=payment.vpa)
    else:
        method = method._replace(bank=payment.bank)
    mandate.paid_with = method._asdict()


def forget_details(mandate: Subscription, kind: str) -> None:
    """Keep only the kind, because the method has changed and no payment says to what."""
    known = method_of(mandate)
    # A second later, so that hearing again of the old method's last payment does not bring it back.
    mandate.paid_with = PaymentMethod(kind, known.seen_at + 1 if known else 0)._asdict()


def follow_kind(mandate: Subscription, remote: values.Subscription) -> None:
    """Notice a change to another kind of method, which a buyer can make on Razorpay's own page."""
    if mandate.paid_with and remote.payment_method not in (None, mandate.paid_with["kind"]):
        forget_details(mandate, remote.payment_method or "")
