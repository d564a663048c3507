"""The only code that imports the Razorpay SDK. It hands back typed values."""

from billing_site.core.errors import TryAgain
from billing_site.gateway.client import Razorpay, razorpay
from billing_site.gateway.errors import KeysRejected, RazorpayError, Refused, Unavailable

# Everything that means "Razorpay could not be called, or the call failed".
CALL_FAILURES = (RazorpayError, TryAgain)

__all__ = ["CALL_FAILURES", "KeysRejected", "Razorpay", "RazorpayError", "Refused", "Unavailable", "razorpay"]
