"""What can go wrong in a call to Razorpay, told apart by HTTP status since the error codes do not."""


class RazorpayError(Exception):
    """A call to Razorpay failed."""


class Refused(RazorpayError):
    """Razorpay understood the request and rejected it. Nothing took effect."""


class KeysRejected(RazorpayError):
    """Razorpay does not accept the API keys."""


class Unavailable(RazorpayError):
    """Razorpay gave no usable response. The call may or may not have taken effect."""


class Throttled(Unavailable):
    """Razorpay asked us to wait: there are too many requests, or the same refund is still running."""


# Razorpay gives these no code of their own. Its words drift, so they only choose the advice, never what we do.
_CURES = {
    "url was not found": "Subscriptions is not enabled on this account. Turn it on in Razorpay's Dashboard, under "
    "Payment Products, together with Flash Checkout.",
    "total_count": "Lower SUBSCRIPTION_YEARS.",
    "currency": "Ask Razorpay to enable international payments, or take USD out of CURRENCIES.",
    "maximum amount": "Ask Razorpay to raise the account's limit for one payment.",
    "does not exist": "If it names a plan, forget that plan on the console's Plans page, or mend `razorpay_plan`.",
}


def cure_for(error: RazorpayError) -> str:
    """Return what the seller can do about a call that Razorpay refused."""
    if isinstance(error, KeysRejected):
        return "Copy both keys again from the Dashboard."
    cures = (cure for words, cure in _CURES.items() if words in str(error).lower())
    return next(cures, "Run `billing-site check`, and ask Razorpay's support if it finds nothing.")
