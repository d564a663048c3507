"""Flask-Migrate's `db` commands, and the app that they run in."""

import logging

from flask import Flask
from flask.cli import ScriptInfo
from flask_migrate.cli import db

from billing_site.cli.context import build_runtime
from billing_site.models.schema import current_revision


def _runtime_for_migrations() -> Flask:
    app = build_runtime()
    with app.app_context():
        current_revision()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("alembic.runtime.migration").setLevel(logging.INFO)
    return app


def app_loader() -> ScriptInfo:
    """The object through which Flask's commands find their app."""
    return ScriptInfo(create_app=_runtime_for_migrations, set_debug_flag=False)


COMMANDS = (db,)
