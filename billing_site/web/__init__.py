"""Blueprints. Each view parses, calls one rule and renders."""
