"""Starting to serve: the database is made ready, and the worker joins the web process."""

import atexit

from flask import Flask

from billing_site.billing.catalog.examples import example_prices_warning
from billing_site.billing.ingestion import restores
from billing_site.core.logs import log
from billing_site.models.schema import prepare_database
from billing_site.worker.loop import Worker


def install(app: Flask) -> None:
    """Make the app start serving at its first request, if nothing has started it by then.

    Nothing starts with the app itself, which `flask db upgrade` also builds.
    """
    app.extensions["worker"] = Worker(app)
    app.extensions["is_serving"] = False

    @app.before_request
    def start_if_need_be() -> None:
        if not app.extensions["is_serving"]:
            start_serving(app)


def start_serving(app: Flask) -> None:
    """Prepare the database, check it for a restore and, if RUN_WORKER is on, start the worker in this process."""
    with app.app_context():
        prepare_database()
        if warning := example_prices_warning():
            log.error(warning)
        restores.check_before_issuing()
    if app.extensions["settings"].run_worker:
        app.extensions["worker"].start()
        atexit.register(app.extensions["worker"].stop)
    app.extensions["is_serving"] = True
