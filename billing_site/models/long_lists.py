"""Matches a column against a long list of values."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, any_, literal
from sqlalchemy.dialects.postgresql import ARRAY

from billing_site.models.database import connections


def among(column: Any, values: Iterable[Any]) -> ColumnElement[bool]:
    """Return `column IN values`. PostgreSQL is sent one array, which psycopg prepares far faster."""
    listed = list(values)
    if connections().is_sqlite:
        return column.in_(listed)
    return column == any_(literal(listed, ARRAY(column.type)))
