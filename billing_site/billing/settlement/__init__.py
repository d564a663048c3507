"""Settlement: applying a payment, with its refunds and disputes, to a customer's credits, time and invoices."""
