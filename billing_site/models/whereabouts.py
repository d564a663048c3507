"""Where a database lives: whether it is a copy of another, and whether its data has moved to PostgreSQL."""

from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import text

from billing_site.core import clock
from billing_site.core.errors import SetupError
from billing_site.models.database import connections, session
from billing_site.models.operations import read_fact, write_fact

HOME = "home"
MOVED = "moved"


def _place() -> str:
    """Return what identifies this database's storage. It outlasts a restart, but not a copy or a dump."""
    if connections().is_sqlite:
        return f"file {Path(connections().engine.url.database or '').stat().st_ino}"
    ids = text(
        "SELECT oid, CAST(CAST('facts' AS regclass) AS oid), has_function_privilege('pg_control_system()', 'execute') "
        "FROM pg_database WHERE datname = current_database()"
    )
    database_id, table_id, may_name_cluster = session.execute(ids).one()
    cluster_id = session.scalar(text("SELECT system_identifier FROM pg_control_system()")) if may_name_cluster else ""
    return f"table {cluster_id}/{database_id}/{table_id}"


def record_home() -> None:
    """Record, in the current transaction, that the database belongs where it is now."""
    write_fact(HOME, {"place": _place(), "since": clock.to_unix(at_home_since())})


def at_home_since() -> datetime:
    """Return when the database first recorded where it lives."""
    since = read_fact(HOME).get("since")
    return clock.from_unix(since) if since else clock.now()


def is_copy() -> bool:
    """Whether the database is somewhere other than where it last recorded, as a restored backup is."""
    home = read_fact(HOME)
    return bool(home) and home["place"] != _place()


def record_move(destination: str) -> None:
    """Record, in the current transaction, that the data now lives at `destination`, a URL without its password."""
    write_fact(MOVED, {"to": destination, "on": clock.format_date(clock.now())})


def refuse_if_moved(moved: dict[str, Any] | None) -> None:
    """Raise `SetupError` if given the fact that `record_move` wrote."""
    if moved:
        raise SetupError(
            f"DATABASE_URL: the data in {connections().engine.url.database} was moved to {moved['to']} on "
            f"{moved['on']}. This file would issue the same invoice numbers again. "
            "Set DATABASE_URL to that database, with its password."
        )


def require_not_moved() -> None:
    """Raise `SetupError` if this is a SQLite file whose data has moved to PostgreSQL."""
    has_facts = text("SELECT 1 FROM sqlite_master WHERE name = 'facts'")
    if connections().is_sqlite and session.scalar(has_facts):
        refuse_if_moved(read_fact(MOVED))
