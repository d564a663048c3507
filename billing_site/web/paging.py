"""The page of a list that a request asks for, on the account pages and in the console."""

from typing import Any

from flask import request
from sqlalchemy import Select

from billing_site.billing.reports import history

ROWS_A_PAGE = 20


def requested_offset() -> int:
    number = min(max(request.args.get("page", 1, type=int), 1), 1_000_000)
    return (number - 1) * ROWS_A_PAGE


def requested_page(query: Select[Any]) -> history.Page:
    return history.page_of(query, ROWS_A_PAGE, requested_offset())
