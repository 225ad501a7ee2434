"""Orders to and from a spreadsheet."""

import asyncio
import csv
import io
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field

from smcn_cloud.api.orders import MAX_OPEN_ORDERS, check_id, listed, order_views
from smcn_cloud.clock import iso
from smcn_cloud.twin import Twin
from smcn_twin.errors import InputError
from smcn_twin.files.orders import COLUMNS, order_of, parse_moment
from smcn_twin.files.table import Row, plain, read_table
from smcn_twin.mirror.events import OrderPlaced
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant

EXPORTED = ("id", "product", "quantity", "due", "urgent", "state", "done", "reason")
MAX_EXPORTED_CLOSED = 10_000
MAX_ROWS = MAX_OPEN_ORDERS + MAX_EXPORTED_CLOSED
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", "\uff1d", "\uff0b", "\uff0d", "\uff20")


class Terms(BaseModel):
    id: str
    product: str
    quantity: int
    due: str | None
    urgent: bool


class RowView(BaseModel):
    row: int
    order: Terms | None
    outcome: Literal["new", "known", "error"]
    error: str | None = None


class Imported(BaseModel):
    rows: list[RowView]
    placed: int = Field(description="None is placed in a preview, or if any row has an error.")


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["orders"]), twin.mirror
    body = {"requestBody": {"content": {"application/octet-stream": {}}, "required": True}}

    @router.post("/orders/import", openapi_extra=body)
    async def upload(
        request: Request,
        name: Annotated[str, Query(max_length=200, description="For messages.")] = "the table",
        preview: bool = False,
        zone: Annotated[str, Query(description="Of dates without an offset, such as Europe/Prague.")] = "UTC",
    ) -> Imported:
        """The body is a CSV, TSV or xlsx file. All of its orders are placed, or none."""
        plant, data = mirror.equipment.plant, await request.body()
        # Reading a table evens out full-width letters and accents, which must not double an exported order.
        known = {booking.order.id for booking in listed(twin, MAX_EXPORTED_CLOSED)}
        spellings = {read_as: each for each in sorted(known) if (read_as := plain(each)) not in known}
        try:
            read = await asyncio.to_thread(_read, data, name, plant, _zone(zone), spellings)
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        rows = [_judge(twin, line, order) for line, order in read]
        new = [
            o for (_, o), row in zip(read, rows, strict=True) if row.outcome == "new" and isinstance(o, Order)
        ]
        if len(mirror.book.open) + len(new) > MAX_OPEN_ORDERS:
            raise HTTPException(429, f"at most {MAX_OPEN_ORDERS:,} orders can be open at once")
        if preview or any(row.error for row in rows):
            return Imported(rows=rows, placed=0)
        twin.record(*(OrderPlaced(order, plant.products[order.product]) for order in new))
        return Imported(rows=rows, placed=len(new))

    @router.get("/orders.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
    async def export() -> Response:
        """The open orders and the latest 10,000 others. It can be imported again."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(EXPORTED)
        for view in order_views(mirror, listed(twin, MAX_EXPORTED_CLOSED)):
            writer.writerow(_cell(getattr(view, key)) for key in EXPORTED)
        headers = {"Content-Disposition": 'attachment; filename="orders.csv"'}
        # Without the mark, Excel takes it for the local code page.
        return Response(text.getvalue().encode("utf-8-sig"), headers=headers, media_type="text/csv")

    return router


def _cell(value: object) -> object:
    """A spreadsheet takes what follows an apostrophe for text."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _uncell(text: str) -> str:
    return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA_STARTS) else text


def _zone(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise HTTPException(422, f"there is no time zone {name[:60]!r}") from None


def _read(
    data: bytes, name: str, plant: Plant, zone: tzinfo, spellings: Mapping[str, str]
) -> list[tuple[int, Order | str]]:
    rows, lines, read = read_table(data, name, COLUMNS), dict[str, int](), list[tuple[int, Order | str]]()
    if not 0 < len(rows) <= MAX_ROWS:
        raise InputError(name, "", f"must have from 1 to {MAX_ROWS:,} rows below its header")
    for row in (replace(row, cells={key: _uncell(x) for key, x in row.cells.items()}) for row in rows):
        try:
            order = order_of(row, _id(row, spellings), plant, _due(row, zone))
            if lines.setdefault(order.id, row.line) != row.line:
                raise row.place("id").fault(f"{order.id!r} is in row {lines[order.id]} already")
            read.append((row.line, order))
        except InputError as error:
            _, place, cause = error.args
            read.append((row.line, f"{place.rpartition(' ')[2]}: {cause}"))
    return read


def _id(row: Row, spellings: Mapping[str, str]) -> str:
    text = row.text("id")
    try:
        return check_id(spellings.get(text, text))
    except ValueError as error:
        raise row.place("id").fault(str(error)) from None


def _due(row: Row, zone: tzinfo) -> float | None:
    """A date alone means the end of that day."""
    if not (text := row.text("due")):
        return None
    try:
        due, has_time = parse_moment(text)
        moment: datetime = due.replace(tzinfo=due.tzinfo or zone) + timedelta(days=not has_time)
        return moment.timestamp()
    except (ValueError, OverflowError) as error:
        raise row.place("due").fault(str(error)) from None


def _judge(twin: Twin, line: int, order: Order | str) -> RowView:
    if isinstance(order, str):
        return RowView(row=line, order=None, outcome="error", error=order)
    terms, booking = _terms(order), twin.booking(order.id)
    if booking and terms not in map(_terms, (booking.order, booking.as_placed)):
        return RowView(row=line, order=terms, outcome="error", error="id: this order exists with other terms")
    return RowView(row=line, order=terms, outcome="known" if booking else "new")


def _terms(order: Order) -> Terms:
    """With the due date as the export has it, to the millisecond."""
    due = None if order.due is None else iso(order.due)
    return Terms(id=order.id, product=order.product, quantity=order.quantity, due=due, urgent=order.urgent)
