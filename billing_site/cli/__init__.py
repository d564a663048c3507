"""The `billing-site` command."""

from billing_site.cli.main import main

__all__ = ["main"]
