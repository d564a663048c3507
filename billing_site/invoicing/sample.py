"""The sample invoice that Razorpay's review asks for. It takes no number and is not stored."""

from dataclasses import replace

from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.invoicing.documents import draft_invoice
from billing_site.invoicing.images import todays_images
from billing_site.invoicing.wording import Wording, word
from billing_site.models import Payment


def sample_invoice(description: str, amount: int) -> Wording:
    payment = Payment(
        id="pay_SAMPLE",
        description=description,
        amount=amount,
        inr_amount=amount,
        currency="INR",
        is_international=False,
    )
    buyer = {"name": "Sample Buyer", "address": "1 Sample Street", "country": "IN", "state": settings().seller_state}
    now = clock.now()
    invoice = draft_invoice(payment, buyer | {"email": None, "gstin": None, "is_sez": False}, now)
    invoice.number = "SAMPLE"
    invoice.issued_at = now
    # Anyone may see this page, so it has no signature.
    return replace(word(invoice), warning="Sample: no sale took place.", logo=todays_images().get("logo"))
