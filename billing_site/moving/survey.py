"""Works out what no single row can show: the order of a column's dates, and customers who are listed twice."""

from collections import defaultdict

from billing_site.moving import cells, dates
from billing_site.moving.columns import DATE_COLUMNS
from billing_site.moving.dates import DateOrder
from billing_site.moving.tables import Row, Table

_CURES = {
    "external_id": "Line {} has this id too. Keep one row for each customer, with at most one subscription.",
    "email": "Line {} has this address too. Keep one row for each customer, or put a shared one in contact_email.",
    "razorpay_subscription_id": "Line {} has this subscription too. Leave it with its owner alone.",
}


class Survey:
    """The findings of one pass over a table."""

    def __init__(self, table: Table, given_order: DateOrder | None) -> None:
        # By line: the earlier line that it repeats exactly, and the cures for the values that it shares with another.
        self.repeats: dict[int, int] = {}
        self.clashes: dict[int, dict[str, str]] = defaultdict(dict)
        first_with: dict[int, int] = {}
        shown: dict[str, set[DateOrder]] = {column: set() for column in DATE_COLUMNS}
        for row in table.rows():
            self._note_repeats(row, first_with)
            for column in DATE_COLUMNS:
                if order := dates.order_shown_by(row.values.get(column, "")):
                    shown[column].add(order)
        anywhere = set.union(*shown.values())
        self.orders = {column: given_order or _only(shown[column] or anywhere) for column in DATE_COLUMNS}

    def _note_repeats(self, row: Row, first_with: dict[int, int]) -> None:
        # Hashes stand for the values, to keep memory small.
        first = first_with.setdefault(hash(tuple(row.values.items())), row.line)
        if first != row.line and row.values:
            self.repeats[row.line] = first
            return
        for column, cure in _CURES.items():
            if (cell := row.values.get(column)) and (column == "external_id" or not cells.is_nothing(cell)):
                first = first_with.setdefault(hash((column, cell.lower() if column == "email" else cell)), row.line)
                if first != row.line:
                    self.clashes[row.line][column] = cure.format(first)
                    self.clashes[first].setdefault(column, cure.format(row.line))


def _only(orders: set[DateOrder]) -> DateOrder | None:
    return next(iter(orders)) if len(orders) == 1 else None
