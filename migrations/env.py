"""Runs migrations in one transaction, one process at a time."""

from typing import Any

from alembic import context
from alembic.util import CommandError

from billing_site.core.errors import SetupError
from billing_site.models import schema
from billing_site.models.columns import Base, EnumText, UtcDateTime
from billing_site.models.database import connections

ADVISORY_LOCK = 7_245_001


def render_item(kind: str, item: Any, _context: Any) -> Any:
    """Write our column types as the plain ones under them, so that a migration never imports the site."""
    if kind == "type" and isinstance(item, UtcDateTime):
        return "sa.DateTime()"
    if kind == "type" and isinstance(item, EnumText):
        return "sa.Text()"
    return False


def require_usable_database() -> None:
    """Raise the one kind of error that the `db` commands print without a traceback, if the database cannot be used."""
    try:
        if schema.current_revision() is None:
            schema.require_right_to_create_tables()
    except SetupError as error:
        raise CommandError(str(error)) from None


database = connections()
if context.is_offline_mode():
    context.configure(url=database.engine.url, literal_binds=True)
    context.run_migrations()
else:
    if context.config.cmd_opts is not None:
        require_usable_database()
    with database.writer_turn, database.engine.connect() as connection:
        if database.is_sqlite:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        connection.exec_driver_sql(database.begin)
        if not database.is_sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({ADVISORY_LOCK})")
        context.configure(
            connection=connection, target_metadata=Base.metadata, render_as_batch=True, render_item=render_item
        )
        context.run_migrations()
        connection.commit()
