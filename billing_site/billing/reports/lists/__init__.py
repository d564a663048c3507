"""The console's lists of payments, subscriptions and invoices: their filters, totals and CSV."""
