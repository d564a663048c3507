"""Pricing a wish, and opening an order for it."""
