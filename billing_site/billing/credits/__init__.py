"""The credit ledger, and spending from it."""
