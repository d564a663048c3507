"""Simulates Razorpay on this machine. No real money moves, and it imports nothing from the site."""

from billing_site.sandbox.app import create_sandbox
from billing_site.sandbox.world import Account, World

__all__ = ["Account", "World", "create_sandbox"]
