"""Values a dollar proforma's money in rupees. Its transfers may have come at different rates.

The payment and each return use up the oldest dollars, and a move the newest. So what comes or goes later leaves their
value alone, but for a paisa where a move cuts a transfer that they share.
"""

from billing_site.core.money import share
from billing_site.models import BankReturn, Proforma


def _value_of_first(proforma: Proforma, amount: int) -> int:
    value = 0
    for transfer in proforma.transfers:
        if part := min(amount, transfer.amount):
            value += share(transfer.inr_amount, part, transfer.amount)
            amount -= part
    return value


def _held_returns(proforma: Proforma) -> list[BankReturn]:
    return [each for each in proforma.returns if not each.refund_id]


def value_of_payment(proforma: Proforma, amount: int) -> int:
    """Return the paise that came for the dollars that are about to become the proforma's payment."""
    returned = sum(each.amount for each in _held_returns(proforma))
    return _value_of_first(proforma, returned + amount) - _value_of_first(proforma, returned)


def value_of_return(proforma: Proforma, sent: BankReturn) -> int:
    """Return the paise that came for held dollars that were sent back."""
    returns = _held_returns(proforma)
    used = sum(each.amount for each in returns[: returns.index(sent)])
    if payment := proforma.payment:
        applied_at = payment.sale.created_at if payment.sale else payment.created_at
        used += payment.amount if applied_at <= sent.created_at else 0
    return _value_of_first(proforma, used + sent.amount) - _value_of_first(proforma, used)
