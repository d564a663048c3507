"""Reads a dispute's amounts in the currency of its payment.

A deduction comes out of the seller's rupee balance, so on a dollar payment Razorpay may give it in cents or in paise.
A dollar is many rupees, which lets the size of the number tell the two apart.
"""

from typing import NamedTuple

from billing_site.core.money import share
from billing_site.gateway import values
from billing_site.models import Payment
from billing_site.models.enums import DisputeStatus

# Paise are deducted at the rate of the day, not of the payment. This near to the whole, in percent, is the whole.
NEARLY_ALL = 85
# Below this percentage of the dispute, a lost dispute's deduction is cents with a fee on top rather than paise.
HARDLY_ANY = 5


class DisputeAmounts(NamedTuple):
    disputed: int
    lost: int


def dispute_amounts(payment: Payment, remote: values.Dispute) -> DisputeAmounts:
    """Return how much of the payment is disputed, and how much of that has been lost."""
    deducted = remote.amount_deducted or 0
    is_lost = remote.status == DisputeStatus.LOST
    if payment.currency != "INR" and remote.currency == "INR":
        disputed = _from_paise(payment, remote.amount, payment.amount)
        deducted = min(disputed, share(disputed, deducted, remote.amount or 1))
    else:
        disputed = remote.amount
    if payment.currency != "INR" and deducted > disputed:
        deducted = _from_paise(payment, deducted, disputed)
        if is_lost and deducted * 100 < disputed * HARDLY_ANY:
            deducted = disputed
    if is_lost and not deducted:
        deducted = disputed
    return DisputeAmounts(disputed, min(deducted, disputed))


def _from_paise(payment: Payment, paise: int, whole: int) -> int:
    """Convert paise to the payment's currency, as a part of `whole`. With no rate to go by, it is all of it."""
    if not payment.inr_amount:
        return whole
    converted = share(paise, payment.amount, payment.inr_amount)
    return whole if converted * 100 >= whole * NEARLY_ALL else converted
