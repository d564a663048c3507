"""Connections and transactions.

Connections are in autocommit, so a read holds nothing open. Every write happens inside `transaction()`.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from flask import Flask, current_app
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import Engine, Select, event
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError
from sqlalchemy.orm import Session

from billing_site.core.errors import SetupError
from billing_site.models.columns import Base
from billing_site.models.writer_lock import WriterLock

db = SQLAlchemy(metadata=Base.metadata, session_options={"expire_on_commit": False})
session = db.session

_memo: ContextVar[dict[Any, Any] | None] = ContextVar("transaction_memo", default=None)


class Connections:
    """One app's engine, and the turn-taking that SQLite's single writer needs."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.is_sqlite = engine.dialect.name == "sqlite"
        self.begin = "BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN"
        self.writer_turn: AbstractContextManager[Any] = (
            WriterLock(Path(engine.url.database or "")) if self.is_sqlite else nullcontext()
        )


def connect(app: Flask, uri: str) -> None:
    """Give the app its database engine, and create the folder of a SQLite file."""
    is_sqlite = uri.startswith("sqlite")
    if is_sqlite:
        Path(uri.removeprefix("sqlite:///")).parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    app.config["SQLALCHEMY_DATABASE_URI"] = uri
    sqlite_arguments = {"isolation_level": None, "timeout": 15}
    postgresql_arguments = {"autocommit": True, "connect_timeout": 5}
    app.config["SQLALCHEMY_ENGINE_OPTIONS"] = {
        "connect_args": sqlite_arguments if is_sqlite else postgresql_arguments,
        "pool_size": 20,
        "max_overflow": 80 if is_sqlite else 0,
        "pool_timeout": 15,
        "pool_use_lifo": True,
        "hide_parameters": True,
    }
    try:
        db.init_app(app)
    except (ArgumentError, ValueError):
        raise SetupError("DATABASE_URL: an option after the ? has a value that cannot be read. Correct it.") from None
    with app.app_context():
        event.listen(db.engine, "connect", _tune_sqlite if is_sqlite else _adapt_to_pooler)
        app.extensions["connections"] = Connections(db.engine)


def _tune_sqlite(connection: Any, _record: Any) -> None:
    for pragma in ("synchronous=FULL", "foreign_keys=ON", "secure_delete=FAST"):
        connection.execute(f"PRAGMA {pragma}")


def _adapt_to_pooler(connection: Any, _record: Any) -> None:
    """Turn prepared statements off on a connection that goes through a pooler, such as PgBouncer.

    A prepared statement lives in one server process, and a pooler may give each transaction another. A pooler shows
    itself by greeting us with a made-up process id.
    """
    (server_process,) = connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()
    if server_process != connection.info.backend_pid:
        connection.prepare_threshold = None


def connections() -> Connections:
    """Return the current app's `Connections`."""
    return current_app.extensions["connections"]


@contextmanager
def transaction() -> Iterator[None]:
    """Commit everything in the block, or nothing. What was read before it is read again."""
    release_connection()
    database = connections()
    with database.writer_turn:
        token = _memo.set({})
        try:
            session.expire_all()
            session.connection().exec_driver_sql(database.begin)
            yield
            session.commit()
        except BaseException:
            session.rollback()
            raise
        finally:
            _memo.reset(token)


@contextmanager
def one_moment() -> Iterator[None]:
    """Make every read in the block see the database as it was at the first. No writer waits for it."""
    release_connection()
    session.expire_all()
    begin = "BEGIN" if connections().is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    session.connection().exec_driver_sql(begin)
    try:
        yield
    finally:
        session.rollback()


@contextmanager
def without_jit() -> Iterator[None]:
    """Read as `one_moment` does, and stop PostgreSQL compiling the queries, which can take longer than running them."""
    with one_moment():
        if not connections().is_sqlite:
            session.connection().exec_driver_sql("SET LOCAL jit = off")
        yield


def in_transaction() -> bool:
    return _memo.get() is not None


def transaction_memo() -> dict[Any, Any]:
    """Return a dict that lasts as long as this transaction, for rows that need reading only once in it."""
    memo = _memo.get()
    if memo is None:
        raise RuntimeError("This must run inside transaction().")
    return memo


def release_connection() -> None:
    """Return the session's connection to the pool. Call it before waiting on something slow."""
    if in_transaction():
        raise RuntimeError("This must not run inside a transaction.")
    session.commit()


@event.listens_for(Session, "before_flush")
def _refuse_stray_writes(*_: Any) -> None:
    """Raise if the session flushes outside `transaction()`."""
    transaction_memo()


def upsert(model: Any) -> postgresql.Insert | sqlite.Insert:
    """Return an INSERT that supports ON CONFLICT on the database in use."""
    return sqlite.insert(model) if connections().is_sqlite else postgresql.insert(model)


def stream(query: Select[Any], key: Any, batch: int = 1000) -> Iterator[Any]:
    """Yield the query's objects in order of the unique column `key`, a batch at a time to keep memory flat."""
    page = query.order_by(key).limit(batch)
    rows = session.scalars(page).all()
    while rows:
        last = getattr(rows[-1], key.key)
        yield from rows
        rows = session.scalars(page.where(key > last)).all() if len(rows) == batch else []
