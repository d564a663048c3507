"""Works out the GST to add to a buyer's prices, when the catalog says `gst = "extra"`."""

from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.entries import Gst
from billing_site.billing.line_items import GstOnTop, LineItem
from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.invoicing.documents import invoice_of, seller_details
from billing_site.invoicing.tax import Treatment, classify, split
from billing_site.models import Customer, Order, Period, Sale, Subscription, session


def gst_for(customer: Customer | None, likely_country: str | None = None) -> GstOnTop | None:
    """Return the GST that this buyer pays on top, or None if prices include it.

    A buyer abroad is expected to pay from abroad, and one whose state is not yet known to be in the seller's.
    """
    if catalog().gst != Gst.EXTRA:
        return None
    seller = seller_details(clock.now())
    buyer = {"country": likely_country or "IN", "state": seller["state"], "is_sez": False, "gstin": None}
    if customer and customer.country:
        buyer |= {name: value for name in buyer if (value := getattr(customer, name))}
    supply = classify(seller, buyer, paid_from_abroad=True, rate=settings().gst_rate)
    return GstOnTop(rate=supply.rate, is_halved=supply.treatment == Treatment.INTRA_STATE)


def usual_gst(currency: str) -> GstOnTop | None:
    """Return the GST on top for most buyers who pay in this currency."""
    return gst_for(None, "IN" if currency == "INR" else "US")


def before_gst(price: int, period: Period, todays: GstOnTop) -> int:
    """Return a price without the GST that was added for a period, or else that its invoice took out, or today's.

    What was added comes first: a mandate goes on charging it even once the buyer's invoices are zero-rated.
    """
    if (sale := period.sale) is None:
        return todays.taken_from(price)
    if added := _added_to(sale):
        return added.taken_from(price)
    invoice = invoice_of(sale.payment_id) if sale.payment_id else None
    return split(price, invoice.treatment, invoice.rate).taxable if invoice else todays.taken_from(price)


def _added_to(sale: Sale) -> GstOnTop | None:
    purchase = session.get(Subscription, sale.subscription_id) if sale.subscription_id else session.get(Order, sale.id)
    return LineItem.model_validate(purchase.line_item).gst if purchase else None
