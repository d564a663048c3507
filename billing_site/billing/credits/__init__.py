"""Keeps the credit ledger, and spends, grants and holds credits."""
