"""Mandates. Every change of plan is a new subscription that starts when paid time runs out."""
