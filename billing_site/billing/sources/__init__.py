"""The three ways news of money arrives: verify, webhooks and reconciliation."""
