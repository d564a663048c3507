"""What can go wrong in a call to Razorpay, told apart by HTTP status since the error codes do not."""


class RazorpayError(Exception):
    pass


class Refused(RazorpayError):
    """Razorpay understood and said no. Nothing took effect."""


class KeysRejected(RazorpayError):
    pass


class Unavailable(RazorpayError):
    """No usable answer. The call may or may not have taken effect."""


class Throttled(Unavailable):
    """Asked to wait: too many requests, or the same refund is still running."""
