"""Builds an app without pages, which is all that commands and the worker need."""

from pathlib import Path

from flask import Flask
from flask_migrate import Migrate
from jinja2 import ChoiceLoader, FileSystemLoader, PrefixLoader

from billing_site.billing.access.recompute import watch_transactions
from billing_site.billing.catalog import catalog_mistake
from billing_site.billing.catalog.watching import WatchedCatalog
from billing_site.core import alerts, brand, clock, money, paths
from billing_site.core.errors import SetupError
from billing_site.core.logs import configure_logging
from billing_site.core.settings import Settings
from billing_site.gateway import Razorpay
from billing_site.models import database


def create_runtime(settings: Settings) -> Flask:
    """Return a Flask app with its settings, catalog, database, gateway and templates, but no routes."""
    configure_logging(settings.log_level)
    if settings.sentry_dsn:
        alerts.start_sentry(settings.sentry_dsn, settings.mode)
    app = Flask("billing_site", root_path=str(paths.ROOT), static_folder=None)
    app.extensions["settings"] = settings
    app.extensions["catalog"] = WatchedCatalog(settings)
    app.extensions["razorpay"] = Razorpay(settings)
    try:
        database.connect(app, settings.database_uri)
    except OSError as error:
        raise SetupError(f"DATA_DIR: cannot write to {error.filename} ({error.strerror}).") from None
    watch_transactions()
    Migrate(app, database.db, directory=str(paths.MIGRATIONS))
    _set_up_templates(app, settings)
    return app


def _set_up_templates(app: Flask, settings: Settings) -> None:
    """Set the template loader, filters and globals.

    A seller's template wins over ours of the same name, and can extend ours as `default/<name>`.
    """
    folders: list[Path] = [*filter(None, [settings.templates_dir]), paths.TEMPLATES]
    templates = app.jinja_env
    templates.loader = ChoiceLoader(
        [FileSystemLoader(folders), PrefixLoader({"default": FileSystemLoader(paths.TEMPLATES)})]
    )
    templates.trim_blocks = templates.lstrip_blocks = True
    templates.filters.update(
        money=money.format_money,
        grouped=money.format_count,
        counted=money.counted,
        date=clock.format_date,
        time=clock.format_time,
        words=lambda name: name.replace("_", " "),
    )
    # Only what a page may show: templates never see the secrets.
    seller = {name.removeprefix("seller_"): value for name, value in settings if name.startswith("seller_")}
    templates.globals.update(seller=seller, brand=brand.palette(settings.brand_color), mode=settings.mode)
    templates.globals.update(catalog_mistake=catalog_mistake)
