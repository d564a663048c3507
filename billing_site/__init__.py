"""Self-hosted billing for an Indian SaaS on Razorpay.

docs/architecture.md lists the few Python names that are public. Everything else may change in any release.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flask import Flask

__version__ = "0.1.0"
__all__ = ["create_app"]


def create_app(settings: Mapping[str, Any] | None = None) -> "Flask":
    """The site as a WSGI app. `settings` maps setting names to values; without it, the environment and `.env` do."""
    # Imported here so that the sandbox can be imported without the site.
    from billing_site.core.environment import load_settings
    from billing_site.web.app import create_site

    return create_site(load_settings(settings and {name.lower(): value for name, value in settings.items()}))
