"""The three ways in which we learn of a payment: verify, webhooks and reconciliation."""
