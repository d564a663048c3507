"""Many customers and open orders at once, and the webhooks that pay them, for load and fault tests."""

import hmac
import itertools
import json
import time

from sqlalchemy import func, insert, select

from billing_site.billing.line_items import pack_line_item
from billing_site.core import clock
from billing_site.models import Customer, Order, session, transaction
from tests.support.site import SETTINGS

BUYER = {
    "name": "Asha Rao",
    "email": None,
    "country": "IN",
    "state": "29",
    "address": "1 MG Road",
    "gstin": None,
    "is_sez": False,
}
_numbers = itertools.count(1)


def add_customers(count):
    """Gives their ids. The app knows each as `bulk-<id>`."""
    first = (session.scalar(select(func.max(Customer.id))) or 0) + 1
    ids = range(first, first + count)
    with transaction():
        rows = [{"external_id": f"bulk-{n}", "email": f"bulk-{n}@example.com", "name": f"Buyer {n}"} for n in ids]
        session.execute(insert(Customer), rows)
    return list(ids)


def add_orders(customer_ids, count):
    """Unpaid orders for the starter pack, spread over the customers. Gives their Razorpay ids."""
    line_item = pack_line_item("starter", "INR")
    same = {
        "status": "pending",
        "line_item": line_item.stored(),
        "buyer": BUYER,
        "next_check_at": clock.now() + clock.DAY,
    }
    same |= line_item.model_dump(include={"item_id", "description", "amount", "currency"})
    rows = [
        same | {"id": f"ord_{number:014d}", "razorpay_id": f"order_{number:014d}", "customer_id": customer_id}
        for customer_id, number in zip(itertools.islice(itertools.cycle(customer_ids), count), _numbers, strict=False)
    ]
    with transaction():
        session.execute(insert(Order), rows)
    return [row["razorpay_id"] for row in rows]


def captured_webhook(order_id):
    """The body and headers of a `payment.captured`, as large as Razorpay's."""
    serial = order_id.removeprefix("order_")
    payment = {
        "id": f"pay_{serial}", "entity": "payment", "amount": 9900, "currency": "INR", "status": "captured",
        "order_id": order_id, "international": False, "method": "upi", "amount_refunded": 0, "captured": True,
        "vpa": "buyer@sandbox", "email": "buyer@example.com", "contact": "+919000090000", "notes": [], "fee": 233,
        "tax": 35, "acquirer_data": {"rrn": serial}, "created_at": int(time.time()),
    }  # fmt: skip
    empty = "invoice_id refund_status description card_id bank wallet error_code error_description error_reason"
    payload = {"payment": {"entity": payment | dict.fromkeys(empty.split())}}
    body = json.dumps(
        {"entity": "event", "event": "payment.captured", "contains": ["payment"], "payload": payload}
    ).encode()
    signature = hmac.digest(SETTINGS["razorpay_webhook_secret"].encode(), body, "sha256").hex()
    return body, {"X-Razorpay-Signature": signature, "X-Razorpay-Event-Id": f"evt{serial}"}
