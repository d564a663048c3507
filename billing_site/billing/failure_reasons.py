"""Explains to the buyer why a payment failed."""

FAILURE_MESSAGES = {
    "insufficient_funds": "There was not enough money in the account.",
    "card_declined": "The bank declined it.",
    "payment_declined": "The bank declined it.",
    "payment_cancelled": "It was cancelled before it finished.",
    "payment_timed_out": "The bank did not answer in time.",
    "card_expired": "The card has expired.",
    "incorrect_otp": "The one-time password was wrong.",
    "incorrect_cvv": "The card's security code was wrong.",
    "authentication_failed": "The bank could not confirm it was you.",
    "invalid_vpa": "The UPI ID was not recognised.",
    "transaction_limit_exceeded": "It was above the account's limit.",
    "bank_technical_error": "The bank had a technical problem.",
    "gateway_technical_error": "The bank had a technical problem.",
}


def failure_in_words(reason: str | None) -> str | None:
    """Return a sentence for the buyer from Razorpay's `error_reason`, if it gave one."""
    return reason and FAILURE_MESSAGES.get(reason, "The bank did not complete it.")
