"""Orders tables: a row for each order."""

import re
from collections.abc import Collection
from datetime import datetime, tzinfo
from pathlib import Path

from smcn_twin.files.cells import plain
from smcn_twin.files.dates import Dates, is_date
from smcn_twin.files.place import quoted, suggestion
from smcn_twin.files.table import Columns, Row, read_table
from smcn_twin.files.text import read_bytes
from smcn_twin.model.order import MAX_QUANTITY, Order, check_id
from smcn_twin.model.plant import Plant

COLUMNS = Columns(
    required=("id", "product", "quantity"),
    optional=("due", "urgent"),
    numeric=("quantity", "due"),
    aliases={
        "id": ("order", "order id", "order no", "order number"),
        "product": ("product id",),
        "quantity": ("qty",),
        "due": ("due date", "date due", "due at", "due by", "due on", "due time", "due_s", "deadline"),
        "urgent": ("is urgent",),
    },
)
MAX_OPERATIONS = 100_000

_YES = ("yes", "y", "true", "1", "1.0", "1,0", "x", "urgent", "ja", "wahr", "oui", "vrai", "sí", "是")
_NO = ("", "no", "n", "false", "0", "0.0", "0,0", "-", "nein", "falsch", "non", "faux", "否")
_ROUNDED = re.compile(r"[0-9][.,][0-9]+E\+[0-9]{2}", re.IGNORECASE)


class OrderTable:
    """The rows of a file or an upload, and what each of them orders."""

    def __init__(
        self,
        data: bytes,
        source: object,
        products: Collection[str],
        this_year: int | None,
        columns: Columns = COLUMNS,
    ) -> None:
        self.rows = read_table(data, source, columns, products)
        self._products = {plain(name): name for name in products} | {name: name for name in products}
        self._dates = Dates((row.cells.get("due", "") for row in self.rows), this_year)
        self._lines: dict[str, int] = {}

    def order(self, row: Row, due_s: float | None) -> Order:
        name = _id(row)
        if (line := self._lines.setdefault(name, row.line)) != row.line:
            raise row.place("id").fault(f"{name!r} is on line {line} already")
        if (product := row.text("product")) not in self._products:
            hint = suggestion(product, self._products.values())
            raise row.place("product").fault(f"the plant has no product {quoted(product)}{hint}")
        return Order(name, self._products[product], _quantity(row), due_s, _urgent(row))

    def deadline(self, row: Row, zone: tzinfo | None) -> datetime | None:
        if not (text := row.text("due")):
            return None
        try:
            return self._dates.read(text).deadline(zone)
        except ValueError as error:
            # A number may be seconds, or a date that has lost its form, as a spreadsheet's 46447 has.
            hint = "; if it is a date, give the column a date format" if text.isdecimal() else ""
            raise row.place("due").fault(f"{error}{hint}") from None


def load_orders(path: Path, plant: Plant, start: datetime | None = None) -> list[Order]:
    return parse_orders(read_bytes(path), path, plant, start)


def parse_orders(data: bytes, source: object, plant: Plant, start: datetime | None = None) -> list[Order]:
    """Due times come out in seconds from `start`, which only a table with dates needs."""
    table = OrderTable(data, source, plant.products, start.year if start else None)
    orders: list[Order] = []
    operations = 0
    for row in table.rows:
        orders.append(order := table.order(row, _due_s(table, row, start)))
        operations += order.quantity * len(plant.products[order.product].route)
        if operations > MAX_OPERATIONS:
            raise row.place("quantity").fault(f"the orders pass the limit of {MAX_OPERATIONS:,} operations")
    return orders


def _id(row: Row) -> str:
    if _ROUNDED.fullmatch(text := row.text("id")):
        raise row.place("id").fault(f"{text!r} has lost digits in a spreadsheet; format the column as text")
    try:
        return check_id(text)
    except ValueError as error:
        raise row.place("id").fault(str(error)) from None


def _quantity(row: Row) -> int:
    quantity = row.amount("quantity") if row.text("quantity") else 0.0
    if not (quantity.is_integer() and 1 <= quantity <= MAX_QUANTITY):
        cause = f"must be a whole number from 1 to {MAX_QUANTITY:,}, not {quoted(row.text('quantity'))}"
        raise row.place("quantity").fault(cause)
    return int(quantity)


def _urgent(row: Row) -> bool:
    word = row.text("urgent").casefold()
    if word not in _YES + _NO:
        raise row.place("urgent").fault(f"must be yes, no or empty, not {quoted(row.text('urgent'))}")
    return word in _YES


def _due_s(table: OrderTable, row: Row, start: datetime | None) -> float | None:
    text, place = row.text("due"), row.place("due")
    if start is None:
        if is_date(text):
            raise place.fault(f"{quoted(text)} is a date; say with --start when the plan begins")
        return row.amount("due") if text else None
    if (due := table.deadline(row, start.tzinfo)) is None:
        return None
    if due.tzinfo and not start.tzinfo:
        raise place.fault(f"{quoted(text)} has a time zone; give --start one too")
    return (due - start).total_seconds()
