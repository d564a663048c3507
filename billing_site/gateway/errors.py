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
