"""Orders tables: a row for each order."""

import re
from datetime import datetime, timedelta
from pathlib import Path

from smcn_twin.errors import InputError
from smcn_twin.files.place import quoted, suggestion
from smcn_twin.files.table import Columns, Row, read_table
from smcn_twin.files.text import read_bytes
from smcn_twin.model.order import MAX_QUANTITY, Order
from smcn_twin.model.plant import Plant

COLUMNS = Columns(("id", "product", "quantity"), ("due", "urgent"), ("quantity", "due"))
MAX_OPERATIONS = 100_000

_YES = ("yes", "y", "true", "1", "1.0", "x", "urgent", "ja", "wahr", "oui", "vrai", "sí", "是")
_NO = ("", "no", "n", "false", "0", "0.0", "-", "nein", "falsch", "non", "faux", "否")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?:[T ]+([0-9]{1,2})(:.*))?")
_DATE_LIKE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]")


def load_orders(path: Path, plant: Plant, start: datetime | None = None) -> list[Order]:
    return parse_orders(read_bytes(path), path, plant, start)


def parse_orders(data: bytes, source: object, plant: Plant, start: datetime | None = None) -> list[Order]:
    """Due times come out in seconds from `start`, which only a table with dates needs."""
    orders: list[Order] = []
    lines: dict[str, int] = {}
    operations = 0
    for row in read_table(data, source, COLUMNS):
        name = row.place("id").valid_id(row.text("id"))
        if lines.setdefault(name, row.line) != row.line:
            raise row.place("id").fault(f"{name!r} is on line {lines[name]} already")
        orders.append(order := order_of(row, name, plant, _due_s(row, start)))
        operations += order.quantity * len(plant.products[order.product].route)
        if operations > MAX_OPERATIONS:
            raise row.place("quantity").fault(f"the orders pass the limit of {MAX_OPERATIONS:,} operations")
    if not orders:
        raise InputError(source, "", "has no rows below its header")
    return orders


def order_of(row: Row, name: str, plant: Plant, due: float | None) -> Order:
    if (product := row.text("product")) not in plant.products:
        hint = suggestion(product, plant.products)
        raise row.place("product").fault(f"the plant has no product {quoted(product)}{hint}")
    return Order(name, product, _quantity(row), due, _urgent(row))


def parse_moment(text: str) -> tuple[datetime, bool]:
    """A date with its year first, and whether it has a time of day. Raises ValueError with the cause."""
    cause = f"{quoted(text)} is not a date with its year first, such as 2027-03-01 or 2027-03-01 14:30"
    if not (match := _YEAR_FIRST.fullmatch(text)):
        raise ValueError(cause)
    year, month, day, hour, rest = match.groups()
    try:
        time = f"T{hour:0>2}{rest}" if hour else ""
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{time}"), bool(hour)
    except ValueError:
        raise ValueError(cause) from None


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


def _due_s(row: Row, start: datetime | None) -> float | None:
    text, place = row.text("due"), row.place("due")
    if not text:
        return None
    # Beside --start, a number may be a date that has lost its form: 20270301, or a spreadsheet's 46447.
    if start is None and not _DATE_LIKE.match(text):
        return row.amount("due")
    try:
        due, has_time = parse_moment(text)
    except ValueError as error:
        raise place.fault(str(error)) from None
    if start is None:
        raise place.fault(f"{quoted(text)} is a date; say with --start when the plan begins")
    if due.tzinfo and not start.tzinfo:
        raise place.fault(f"{quoted(text)} has a time zone; give --start one too")
    until = due.replace(tzinfo=due.tzinfo or start.tzinfo) - start
    return (until + timedelta(days=not has_time)).total_seconds()
