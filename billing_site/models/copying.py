"""Backing up SQLite, and moving it to PostgreSQL."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, Engine, Integer, Table, func, insert, select

from billing_site.core.errors import SetupError
from billing_site.models.columns import Base
from billing_site.models.database import connections
from billing_site.models.whereabouts import HOME

ROWS_AT_ONCE = 2000


def back_up(destination: Path) -> None:
    """Write a consistent copy of the SQLite database to `destination`, while the site goes on writing."""
    if not connections().is_sqlite:
        raise SetupError("This database is PostgreSQL. Back it up with pg_dump.")
    if destination.exists():
        raise SetupError(f"{destination} already exists. Choose another name.")
    destination.parent.mkdir(parents=True, exist_ok=True)
    draft = destination.with_name(destination.name + ".part")
    draft.unlink(missing_ok=True)
    try:
        _write_copy(draft)
        draft.rename(destination)
    except sqlite3.Error as error:
        advice = "If the disk is full, free some space or choose another place."
        raise SetupError(f"No backup was made at {destination}. SQLite said: {error}. {advice}") from None
    finally:
        for suffix in ("", "-journal", "-wal", "-shm"):
            Path(f"{draft}{suffix}").unlink(missing_ok=True)


def _write_copy(draft: Path) -> None:
    draft.touch(mode=0o600)
    with (
        closing(sqlite3.connect(connections().engine.url.database or "")) as live,
        closing(sqlite3.connect(draft)) as copy,
    ):
        live.backup(copy)
        # So that it is known for a copy even when it is written over the original file.
        with copy:
            copy.execute("UPDATE facts SET value = json_set(value, '$.place', 'backup') WHERE name = ?", (HOME,))
        if copy.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise SetupError("The copy failed SQLite's integrity check. The database itself may be damaged.")


def copy_everything(source: Engine, target: Engine, on_table: Callable[[str, int], None]) -> None:
    """Copy every table into a migrated, empty database, in one transaction.

    `on_table` is called with each table's name and number of rows.
    """
    with source.connect() as reader, target.connect() as writer:
        reader.exec_driver_sql("BEGIN")
        writer.exec_driver_sql("BEGIN")
        for table in Base.metadata.tables.values():
            if writer.scalar(select(func.count()).select_from(table)):
                raise SetupError(f"The target database already has rows in {table.name}. Give an empty one.")
            count = 0
            for rows in reader.execute(select(table)).mappings().partitions(ROWS_AT_ONCE):
                writer.execute(insert(table), [dict(row) for row in rows])
                count += len(rows)
            continue_serial(writer, table)
            on_table(table.name, count)
        writer.commit()


def continue_serial(connection: Connection, table: Table) -> None:
    """Move a PostgreSQL table's id sequence to its highest id.

    Rows that are inserted with their own ids do not advance it.
    """
    serial = table.c.get("id")
    if connection.dialect.name == "postgresql" and serial is not None and isinstance(serial.type, Integer):
        connection.execute(select(func.setval(func.pg_get_serial_sequence(table.name, "id"), func.max(serial))))
