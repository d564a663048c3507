"""Statements compiled once and run straight on the driver, for the busiest routes, where the ORM's cost shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Dialect
from sqlalchemy.exc import IntegrityError, OperationalError

from billing_site.models.database import connections


class Driver:
    """A raw database connection, and the dialect to compile statements for."""

    def __init__(self, connection: Any, dialect: Dialect) -> None:
        self.dialect = dialect
        self._connection = connection
        self._cursors: dict[str, Any] = {}

    def execute(self, sql: str, *values: Any) -> Any:
        """Run a statement and return its cursor. Each has its own, which keeps what psycopg worked out for it."""
        if sql not in self._cursors:
            self._cursors[sql] = self._connection.cursor()
        return self._cursors[sql].execute(sql, *values)


class Prebuilt:
    """A statement that is compiled once for each dialect and run without the ORM."""

    def __init__(self, statement: Any) -> None:
        self._statement = statement
        self._compiled: dict[str, _Compiled] = {}

    def run(self, driver: Driver, **values: Any) -> list[Any] | None:
        """Run the statement with these values, and return its first row if it gives one."""
        name = driver.dialect.name
        if name not in self._compiled:
            self._compiled[name] = _Compiled(self._statement, driver.dialect)
        return self._compiled[name].run(driver, values)


class _Compiled:
    def __init__(self, statement: Any, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        self.sql = compiled.string
        self.order = compiled.positiontup
        self.binds = [
            (name, bind.value, bind.type.dialect_impl(dialect).bind_processor(dialect))
            for bind, name in compiled.bind_names.items()
        ]
        self.readers = [
            column.type.dialect_impl(dialect).result_processor(dialect, None) for column in statement.exported_columns
        ]

    def run(self, driver: Driver, values: dict[str, Any]) -> list[Any] | None:
        bound = {}
        for name, default, convert in self.binds:
            value = values.get(name, default)
            bound[name] = convert(value) if convert else value
        cursor = driver.execute(self.sql, [bound[name] for name in self.order] if self.order else bound)
        rows = cursor.fetchall() if self.readers else None
        if not rows:
            return None
        return [read(value) if read else value for read, value in zip(self.readers, rows[0], strict=True)]


@contextmanager
def reading() -> Iterator[Driver]:
    """Yield a driver on a pooled connection in autocommit.

    The driver's operational and integrity errors are raised as SQLAlchemy's.
    """
    engine = connections().engine
    try:
        connection = engine.raw_connection()
    except engine.dialect.loaded_dbapi.OperationalError as error:
        raise OperationalError(None, None, error) from None
    try:
        if Driver not in connection.info:
            connection.info[Driver] = Driver(connection.dbapi_connection, engine.dialect)
        yield connection.info[Driver]
    except engine.dialect.loaded_dbapi.OperationalError as error:
        # The server may have restarted, which leaves every pooled connection dead.
        connection.invalidate()
        engine.pool.dispose()
        raise OperationalError(None, None, error) from None
    except engine.dialect.loaded_dbapi.IntegrityError as error:
        raise IntegrityError(None, None, error) from None
    finally:
        connection.close()


@contextmanager
def writing_one_statement() -> Iterator[Driver]:
    """Yield a driver for a single write, which commits by itself. On SQLite, wait for the writer's turn first."""
    with connections().writer_turn, reading() as driver:
        yield driver


@contextmanager
def writing() -> Iterator[Driver]:
    """Yield a driver inside a transaction. The pool rolls it back if the block raises."""
    with writing_one_statement() as driver:
        driver.execute(connections().begin)
        yield driver
        driver.execute("COMMIT")
