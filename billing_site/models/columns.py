"""Column types and conventions shared by every table."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated, Any

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Text,
    TypeDecorator,
    text,
)
from sqlalchemy.orm import DeclarativeBase, declared_attr, mapped_column, synonym

from billing_site.core import clock

Json = dict[str, Any]
# Sorted bytewise whatever the database's locale, so that a prefix is a range of its index.
SEARCHABLE_TEXT = Text().with_variant(Text(collation="C"), "postgresql")


class UtcDateTime(TypeDecorator[datetime]):
    """Stores an aware datetime as naive UTC on both databases, because SQLite drops time zones."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class EnumText(TypeDecorator[StrEnum]):
    """Stores a `StrEnum` as plain text, so that a new member needs no migration."""

    impl = Text
    cache_ok = True

    def __init__(self, members: type[StrEnum]) -> None:
        super().__init__()
        self.members = members

    def process_bind_param(self, value: StrEnum | None, dialect: Dialect) -> str | None:
        return None if value is None else str(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> StrEnum | None:
        return None if value is None else self.members(value)


class Base(DeclarativeBase):
    """The base of every model, with the constraint names and column types that they share."""

    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map = {  # noqa: RUF012
        datetime: UtcDateTime,
        # Only INTEGER keys count up by themselves in SQLite, where they hold 64 bits anyway.
        int: BigInteger().with_variant(Integer, "sqlite"),
        str: Text,
        Json: JSON(none_as_null=True),
        list[Any]: JSON(none_as_null=True),
    }


def refers_to(column: str) -> ForeignKey:
    """Return a foreign key that is checked at commit, so one flush may write related rows in any order.

    The column needs an index: SQLite searches it whenever the row it points to is written second.
    """
    return ForeignKey(column, deferrable=True, initially="DEFERRED")


def sparse_index(table: str, *columns: str, unique: bool = False) -> Index:
    """Return an index of just the rows whose last named column is set."""
    condition = text(f"{columns[-1]} IS NOT NULL")
    name = f"ix_{table}_{'_'.join(columns)}"
    return Index(name, *columns, unique=unique, sqlite_where=condition, postgresql_where=condition)


def released_name(attribute: str) -> Any:
    """Declare a second name for a column: the one that sellers' programs and templates already use."""
    return declared_attr(lambda _model: synonym(attribute))


Serial = Annotated[int, mapped_column(primary_key=True)]
Key = Annotated[str, mapped_column(primary_key=True)]
Created = Annotated[datetime, mapped_column(default=clock.now)]
Count = Annotated[int, mapped_column(default=0)]
Flag = Annotated[bool, mapped_column(default=False)]
CustomerId = Annotated[int, mapped_column(refers_to("customers.id"), index=True)]
