"""The shared tables, and the transactions that change them."""

from billing_site.models.customers import ApiKey, Customer, CustomerName, Token, locked
from billing_site.models.database import session, transaction
from billing_site.models.documents import Correction, Document, DocumentCounter, DocumentImage
from billing_site.models.entitlements import CreditLot, Hold, Instalment, LedgerEntry, Period
from billing_site.models.imports import EarlierPayment, Upload
from billing_site.models.operations import OperatorAction, RateCounter, Review
from billing_site.models.payments import Dispute, Payment, Refund, RefundRequest, Sale
from billing_site.models.payouts import Payout, PayoutItem
from billing_site.models.purchases import Coupon, CouponUse, Order, Purchase, RazorpayPlan, Subscription
from billing_site.models.queues import Delivery, Endpoint, InboundEvent, Job, Notice, PeriodicTask, Work
from billing_site.models.transfers import BankReturn, Proforma, ProformaCounter, Transfer
from billing_site.models.usage import UsageDay, UsageHold, UsageKey

# The name under which it was released.
Chore = PeriodicTask

__all__ = [
    "ApiKey", "BankReturn", "Chore", "Correction", "Coupon", "CouponUse", "CreditLot", "Customer", "CustomerName",
    "Delivery", "Dispute", "Document", "DocumentCounter", "DocumentImage", "EarlierPayment", "Endpoint", "Hold",
    "InboundEvent", "Instalment", "Job", "LedgerEntry", "Notice", "OperatorAction", "Order", "Payment", "Payout",
    "PayoutItem", "Period", "PeriodicTask", "Proforma", "ProformaCounter", "Purchase", "RateCounter", "RazorpayPlan",
    "Refund", "RefundRequest", "Review", "Sale", "Subscription", "Token", "Transfer", "Upload", "UsageDay", "UsageHold",
    "UsageKey", "Work", "locked", "session", "transaction",
]  # fmt: skip
