"""Selling by bank transfer: proformas, the money that comes for them, and money that goes back."""
