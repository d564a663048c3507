"""One method for each of the API's operations.

Written by `python -m clients.generator` from docs/openapi.json. Do not edit.
"""

from collections.abc import AsyncIterator
from typing import Any, Unpack

from billing_client import types
from billing_client._calls import Call, segment
from billing_client._transport import AsyncSender


class AsyncOpenOperations(AsyncSender):
    """The routes that are open to all."""

    async def create_token(self, **fields: Unpack[types.Login]) -> types.Token:
        """Swap a buyer's email and password for a customer token (1 hour). Operators get none."""
        return await self._send(Call("POST", "/api/v1/auth/token", body=fields, is_repeatable=False))

    async def get_openapi(self) -> dict[str, Any]:
        """This document."""
        return await self._send(Call("GET", "/api/v1/openapi.json"))

    async def get_health(self) -> dict[str, Any]:
        """200 while the site can take webhooks."""
        return await self._send(Call("GET", "/health"))


class AsyncBuyerOperations(AsyncSender):
    """What a buyer can do, and the seller's app can do for them."""

    async def list_invoices(self, **fields: Unpack[types.ListInvoicesQuery]) -> types.Invoices:
        """Invoices and credit notes."""
        return await self._send(Call("GET", "/invoices", query=fields, is_scoped=True))

    def iter_invoices(self, **fields: Unpack[types.ListInvoicesQuery]) -> AsyncIterator[types.Invoice]:
        """Every row of `list_invoices`, fetched a page at a time."""
        return self._rows(Call("GET", "/invoices", query=fields, is_scoped=True), "invoices")

    async def get_invoice_statistics(self) -> types.InvoiceStatistics:
        """Counts, totals per currency, and the percentage of payments that succeeded."""
        return await self._send(Call("GET", "/invoices/stats", is_scoped=True))

    async def get_invoice(self, invoice_id: str) -> types.Invoice:
        """One invoice or credit note. `sgst` holds UTGST where that applies."""
        return await self._send(Call("GET", f"/invoices/{segment(invoice_id)}", is_scoped=True))

    async def get_invoice_pdf(self, invoice_id: str) -> bytes:
        """The document as a PDF."""
        return await self._send(Call("GET", f"/invoices/{segment(invoice_id)}/pdf", is_scoped=True, is_file=True))

    async def resend_invoice(self, invoice_id: str, **fields: Unpack[types.Resend]) -> types.Resent:
        """Mail the document again, or have the seller's app send an SMS about it."""
        return await self._send(
            Call("POST", f"/invoices/{segment(invoice_id)}/resend", body=fields, is_repeatable=False, is_scoped=True)
        )

    async def get_me(self) -> types.Profile:
        """The buyer's billing details. `missing` names those that the first purchase needs."""
        return await self._send(Call("GET", "/me", is_scoped=True))

    async def put_me(self, **fields: Unpack[types.BillingDetails]) -> types.Profile:
        """Change the buyer's billing details. Invoices already issued keep the old ones."""
        return await self._send(Call("PUT", "/me", body=fields, is_scoped=True))

    async def get_quota(self) -> types.Entitlements:
        """What the buyer may do right now."""
        return await self._send(Call("GET", "/me/quota", is_scoped=True))

    async def list_notifications(self, **fields: Unpack[types.ListNotificationsQuery]) -> types.Notifications:
        """What the buyer has been told."""
        return await self._send(Call("GET", "/notifications", query=fields, is_scoped=True))

    def iter_notifications(self, **fields: Unpack[types.ListNotificationsQuery]) -> AsyncIterator[types.Notification]:
        """Every row of `list_notifications`, fetched a page at a time."""
        return self._rows(Call("GET", "/notifications", query=fields, is_scoped=True), "notifications")

    async def get_balance(self) -> types.Balance:
        """The buyer's credits."""
        return await self._send(Call("GET", "/payments/balance", is_scoped=True))

    async def list_payments(self, **fields: Unpack[types.ListPaymentsQuery]) -> types.Payments:
        """Every payment, renewals and failed tries included."""
        return await self._send(Call("GET", "/payments/history", query=fields, is_scoped=True))

    def iter_payments(self, **fields: Unpack[types.ListPaymentsQuery]) -> AsyncIterator[types.Payment]:
        """Every row of `list_payments`, fetched a page at a time."""
        return self._rows(Call("GET", "/payments/history", query=fields, is_scoped=True), "payments")

    async def list_orders(self, **fields: Unpack[types.ListOrdersQuery]) -> types.Orders:
        """The buyer's orders."""
        return await self._send(Call("GET", "/payments/orders", query=fields, is_scoped=True))

    def iter_orders(self, **fields: Unpack[types.ListOrdersQuery]) -> AsyncIterator[types.Order]:
        """Every row of `list_orders`, fetched a page at a time."""
        return self._rows(Call("GET", "/payments/orders", query=fields, is_scoped=True), "orders")

    async def create_order(self, **fields: Unpack[types.Item]) -> types.OpenedOrder:
        """Open an order for a pack or a pass, to pay in Checkout."""
        return await self._send(Call("POST", "/payments/orders", body=fields, is_repeatable=False, is_scoped=True))

    async def get_order(self, order_id: str) -> types.Order:
        """One order."""
        return await self._send(Call("GET", f"/payments/orders/{segment(order_id)}", is_scoped=True))

    async def list_proformas(self, **fields: Unpack[types.ListProformasQuery]) -> types.Proformas:
        """The buyer's proformas."""
        return await self._send(Call("GET", "/payments/proformas", query=fields, is_scoped=True))

    def iter_proformas(self, **fields: Unpack[types.ListProformasQuery]) -> AsyncIterator[types.Proforma]:
        """Every row of `list_proformas`, fetched a page at a time."""
        return self._rows(Call("GET", "/payments/proformas", query=fields, is_scoped=True), "proformas")

    async def create_proforma(self, **fields: Unpack[types.NewProforma]) -> types.Proforma:
        """Make and mail a proforma for a pack or a pass, to pay by bank transfer. It grants nothing until it is
        paid.
        """
        return await self._send(Call("POST", "/payments/proformas", body=fields, is_repeatable=False, is_scoped=True))

    async def get_proforma(self, proforma_id: str) -> types.Proforma:
        """One proforma."""
        return await self._send(Call("GET", f"/payments/proformas/{segment(proforma_id)}", is_scoped=True))

    async def get_proforma_pdf(self, proforma_id: str) -> bytes:
        """The proforma as a PDF."""
        return await self._send(
            Call("GET", f"/payments/proformas/{segment(proforma_id)}/pdf", is_scoped=True, is_file=True)
        )

    async def verify_payment(self, **fields: Unpack[types.OrderPayment]) -> types.VerifiedOrder:
        """Check Checkout's signature, ask Razorpay, and unlock the purchase."""
        return await self._send(Call("POST", "/payments/verify", body=fields, is_scoped=True))

    async def cancel_subscription(self, **fields: Unpack[types.Cancellation]) -> types.Current:
        """Stop renewing. Access lasts to the end of paid time unless `cancel_at_cycle_end` is false."""
        return await self._send(Call("POST", "/subscriptions/cancel", body=fields, is_repeatable=False, is_scoped=True))

    async def change_plan(self, **fields: Unpack[types.PlanChange]) -> types.Change:
        """Change plan, cycle or seats. Nothing changes until Checkout is completed."""
        return await self._send(Call("POST", "/subscriptions/change", body=fields, is_repeatable=False, is_scoped=True))

    async def remind_to_change(self, **fields: Unpack[types.PlanChoice]) -> types.Reminder:
        """Mail the buyer when a change that was refused with `details.come_back_at` can be made."""
        return await self._send(
            Call("POST", "/subscriptions/change/remind", body=fields, is_repeatable=False, is_scoped=True)
        )

    async def create_subscription(self, **fields: Unpack[types.NewSubscription]) -> types.OpenedSubscription:
        """Open a subscription, to authorise in Checkout."""
        return await self._send(Call("POST", "/subscriptions/create", body=fields, is_repeatable=False, is_scoped=True))

    async def get_current(self) -> types.Current:
        """The newest authorised subscription, the plan they have now, and any running trial."""
        return await self._send(Call("GET", "/subscriptions/current", is_scoped=True))

    async def keep_plan(self) -> types.OpenedSubscription:
        """Undo a cancellation, with a new subscription that starts when paid time ends."""
        return await self._send(Call("POST", "/subscriptions/keep", is_repeatable=False, is_scoped=True))

    async def pause_subscription(self) -> types.Current:
        """Pause renewals. Paid time keeps running."""
        return await self._send(Call("POST", "/subscriptions/pause", is_repeatable=False, is_scoped=True))

    async def change_payment_method(self) -> types.OpenedSubscription:
        """The subscription to open Checkout for, with its `subscription_card_change` option."""
        return await self._send(Call("POST", "/subscriptions/payment-method", is_repeatable=False, is_scoped=True))

    async def list_plans(self, **fields: Unpack[types.ListPlansQuery]) -> types.PriceList:
        """Plans and packs on sale, priced for a country."""
        return await self._send(Call("GET", "/subscriptions/plans", query=fields, is_scoped=True))

    async def resume_subscription(self) -> types.Current:
        """Resume renewals."""
        return await self._send(Call("POST", "/subscriptions/resume", is_repeatable=False, is_scoped=True))

    async def start_trial(self, **fields: Unpack[types.NewTrial]) -> types.StartedTrial:
        """Start a trial with no payment method."""
        return await self._send(Call("POST", "/subscriptions/trial", body=fields, is_repeatable=False, is_scoped=True))

    async def verify_subscription(self, **fields: Unpack[types.SubscriptionPayment]) -> types.VerifiedSubscription:
        """Check Checkout's signature, ask Razorpay, and unlock what is paid for or in trial."""
        return await self._send(Call("POST", "/subscriptions/verify", body=fields, is_scoped=True))


class AsyncCustomerOperations(AsyncSender):
    """What only the seller's app can do with one customer."""

    async def delete_customer(self) -> types.Success:
        """Stop a customer's subscription and erase their personal data. Their invoices are kept."""
        return await self._send(Call("DELETE", "", is_scoped=True))

    async def get_customer(self) -> types.Customer:
        """One customer."""
        return await self._send(Call("GET", "", is_scoped=True))

    async def put_customer(self, **fields: Unpack[types.CustomerDetails]) -> types.Customer:
        """Create or update a customer. An email that has a site account gives 409 with `details.link_url`."""
        return await self._send(Call("PUT", "", body=fields, is_scoped=True))

    async def grant_credits(
        self, *, idempotency_key: str | None = None, **fields: Unpack[types.Grant]
    ) -> types.CreditsMoved:
        """Give credits, which may expire."""
        return await self._send(
            Call("POST", "/credits/grant", body=fields, takes_key=True, key=idempotency_key, is_scoped=True)
        )

    async def place_hold(self, *, idempotency_key: str | None = None, **fields: Unpack[types.NewHold]) -> types.Hold:
        """Reserve credits for work that can fail. A forgotten hold lapses, and its credits come back."""
        return await self._send(
            Call("POST", "/credits/holds", body=fields, takes_key=True, key=idempotency_key, is_scoped=True)
        )

    async def capture_hold(self, hold_id: str, **fields: Unpack[types.Capture]) -> types.Hold:
        """Keep all of a hold, or a smaller `amount`."""
        return await self._send(Call("POST", f"/credits/holds/{segment(hold_id)}/capture", body=fields, is_scoped=True))

    async def release_hold(self, hold_id: str) -> types.Hold:
        """Give a hold's credits back."""
        return await self._send(Call("POST", f"/credits/holds/{segment(hold_id)}/release", is_scoped=True))

    async def list_ledger(self, **fields: Unpack[types.ListLedgerQuery]) -> types.Ledger:
        """Every change to the balance."""
        return await self._send(Call("GET", "/credits/ledger", query=fields, is_scoped=True))

    def iter_ledger(self, **fields: Unpack[types.ListLedgerQuery]) -> AsyncIterator[types.LedgerEntry]:
        """Every row of `list_ledger`, fetched a page at a time."""
        return self._rows(Call("GET", "/credits/ledger", query=fields, is_scoped=True), "entries")

    async def spend_credits(
        self, *, idempotency_key: str | None = None, **fields: Unpack[types.Spend]
    ) -> types.CreditsMoved:
        """Spend credits. Too few gives 402, with `details.credits` and `details.buy_url`."""
        return await self._send(
            Call("POST", "/credits/spend", body=fields, takes_key=True, key=idempotency_key, is_scoped=True)
        )

    async def get_entitlements(self) -> types.Entitlements:
        """What the customer may do right now."""
        return await self._send(Call("GET", "/entitlements", is_scoped=True))

    async def give_gift(
        self, *, idempotency_key: str | None = None, **fields: Unpack[types.Gift]
    ) -> types.Entitlements:
        """Give days of a plan, from now. They are added to any running gift of the same plan."""
        return await self._send(
            Call("POST", "/gifts", body=fields, takes_key=True, key=idempotency_key, is_scoped=True)
        )

    async def create_session(self, **fields: Unpack[types.NewSession]) -> types.Session:
        """A single-use sign-in link (5 minutes) and a customer token (1 hour, until `expires_at`)."""
        return await self._send(Call("POST", "/sessions", body=fields, is_scoped=True))

    async def list_usage(self, **fields: Unpack[types.ListUsageQuery]) -> types.UsageHistory:
        """Use by day in IST, oldest first."""
        return await self._send(Call("GET", "/usage", query=fields, is_scoped=True))

    async def use(self, *, idempotency_key: str | None = None, **fields: Unpack[types.Use]) -> types.Usage:
        """Count use: allowance first, then credits. 402 has `details.resets_at` and `details.buy_url`."""
        return await self._send(
            Call("POST", "/usage", body=fields, takes_key=True, key=idempotency_key, is_scoped=True)
        )

    async def place_usage_hold(
        self, *, idempotency_key: str | None = None, **fields: Unpack[types.NewUsageHold]
    ) -> types.UsageHold:
        """Reserve use for work that can fail. A forgotten hold lapses, and what it took comes back."""
        return await self._send(
            Call("POST", "/usage/holds", body=fields, takes_key=True, key=idempotency_key, is_scoped=True)
        )

    async def capture_usage_hold(self, hold_id: str, **fields: Unpack[types.UsageCapture]) -> types.UsageHold:
        """Keep all of a hold on usage, or a smaller `amount`."""
        return await self._send(Call("POST", f"/usage/holds/{segment(hold_id)}/capture", body=fields, is_scoped=True))

    async def release_usage_hold(self, hold_id: str) -> types.UsageHold:
        """Give a hold on usage back, to the window and the credits that it came from."""
        return await self._send(Call("POST", f"/usage/holds/{segment(hold_id)}/release", is_scoped=True))


class AsyncAppOperations(AsyncSender):
    """The routes of the seller's app that are about no one customer."""

    async def list_customers(self, **fields: Unpack[types.ListCustomersQuery]) -> types.Customers:
        """Every customer, or those with one address. Operators and deleted accounts are left out."""
        return await self._send(Call("GET", "/api/v1/customers", query=fields))

    def iter_customers(self, **fields: Unpack[types.ListCustomersQuery]) -> AsyncIterator[types.ListedCustomer]:
        """Every row of `list_customers`, fetched a page at a time."""
        return self._rows(Call("GET", "/api/v1/customers", query=fields), "customers")

    async def record_usage_batch(self, **fields: Unpack[types.UsageBatch]) -> types.BatchResults:
        """Record up to 1,000 pieces of work that are already done. Each has its own result or `error`, in order."""
        return await self._send(Call("POST", "/api/v1/usage/batch", body=fields, keyed_rows="events"))
