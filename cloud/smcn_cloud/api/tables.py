"""Orders to and from a spreadsheet."""

import asyncio
import csv
import io
import logging
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, HTTPException, Query, Request, Response
from msgspec import structs
from pydantic import BaseModel, Field

from smcn_cloud.api.orders import MAX_OPEN_ORDERS, check_room, listed, order_views
from smcn_cloud.clock import iso
from smcn_cloud.twin import Twin
from smcn_twin.errors import InputError
from smcn_twin.files.cells import guarded, plain
from smcn_twin.files.orders import COLUMNS, OrderTable
from smcn_twin.mirror.events import OrderPlaced
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant

log = logging.getLogger(__name__)

EXPORTED = ("id", "product", "quantity", "due", "urgent", "state", "done", "reason")
FORECAST = ("forecast", "forecast_by", "late", "limited_by")
MAX_EXPORTED_CLOSED = 10_000
MAX_ROWS = MAX_OPEN_ORDERS + MAX_EXPORTED_CLOSED
MAX_LINES = 50_000
_ROWS_AT_ONCE = 100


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
        known = [booking.order for booking in listed(twin, MAX_EXPORTED_CLOSED)]
        now = datetime.fromtimestamp(twin.clock.now(), _zone(zone))
        try:
            read = await asyncio.to_thread(_read, data, name, plant, known, now)
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        rows = await _judge_all(twin, plant, read)
        new = [
            o for (_, o), row in zip(read, rows, strict=True) if row.outcome == "new" and isinstance(o, Order)
        ]
        check_room(mirror, len(new))
        if preview or any(row.error for row in rows):
            return Imported(rows=rows, placed=0)
        twin.record(*(OrderPlaced(order, plant.products[order.product]) for order in new))
        log.info("%d orders are placed from %r", len(new), name)
        return Imported(rows=rows, placed=len(new))

    @router.get("/orders.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
    async def export() -> Response:
        """The open orders and the latest 10,000 others, without commands. It can be imported again."""
        await twin.forecasted()
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(EXPORTED + FORECAST)
        bookings = [each for each in listed(twin, MAX_EXPORTED_CLOSED) if not each.order.reservation]
        for view in order_views(mirror, bookings, twin.clock.now()):
            writer.writerow(_cell(getattr(view, key)) for key in EXPORTED + FORECAST)
        headers = {"Content-Disposition": 'attachment; filename="orders.csv"'}
        # Without the mark, Excel takes it for the local code page.
        return Response(text.getvalue().encode("utf-8-sig"), headers=headers, media_type="text/csv")

    return router


def _cell(value: object) -> object:
    return ("yes" if value else "no") if isinstance(value, bool) else guarded(value)


def _zone(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise HTTPException(422, f"there is no time zone {name[:60]!r}") from None


def _read(
    data: bytes, name: str, plant: Plant, known: list[Order], now: datetime
) -> list[tuple[int, Order | str]]:
    """An order that the twin knows may be for a product that the plant has dropped since."""
    products = {*plant.products, *(order.product for order in known)}
    table = OrderTable(data, name, products, now.year, replace(COLUMNS, max_lines=MAX_LINES))
    if len(table.rows) > MAX_ROWS:
        raise InputError(name, "", f"has more than the limit of {MAX_ROWS:,} rows below its header")
    # Reading a table evens out full-width letters and accents, which must not double an exported order.
    ids = {order.id for order in known}
    spellings = {read_as: each for each in sorted(ids) if (read_as := plain(str(guarded(each)))) not in ids}
    read: list[tuple[int, Order | str]] = []
    for row in table.rows:
        try:
            due = table.deadline(row, now.tzinfo)
            order = table.order(row, due.timestamp() if due else None)
            read.append((row.line, structs.replace(order, id=spellings.get(order.id, order.id))))
        except InputError as error:
            _, place, cause = error.args
            read.append((row.line, f"{place.rpartition(' ')[2]}: {cause}"))
    return read


async def _judge_all(twin: Twin, plant: Plant, read: list[tuple[int, Order | str]]) -> list[RowView]:
    """A few at a time, so that a fault is answered meanwhile. The verdicts hold when it returns."""
    placed, rows = twin.mirror.book.placed, list[RowView]()
    for first in range(0, len(read), _ROWS_AT_ONCE):
        await asyncio.sleep(0)
        rows += (_judge(twin, plant, *each) for each in read[first : first + _ROWS_AT_ONCE])
    if twin.mirror.book.placed == placed:
        return rows
    return [
        _judge(twin, plant, *each) if row.order and twin.booking(row.order.id) else row
        for each, row in zip(read, rows, strict=True)
    ]


def _judge(twin: Twin, plant: Plant, line: int, order: Order | str) -> RowView:
    if isinstance(order, str):
        return RowView(row=line, order=None, outcome="error", error=order)
    terms, booking = _terms(order), twin.booking(order.id)
    if booking and terms not in map(_terms, (booking.order, booking.as_placed)):
        return RowView(row=line, order=terms, outcome="error", error="id: this order exists with other terms")
    if not booking and order.product not in plant.products:
        error = f"product: the plant has no product {order.product!r}"
        return RowView(row=line, order=terms, outcome="error", error=error)
    return RowView(row=line, order=terms, outcome="known" if booking else "new")


def _terms(order: Order) -> Terms:
    """With the due date as the export has it, to the millisecond."""
    due = None if order.due is None else iso(order.due)
    return Terms(id=order.id, product=order.product, quantity=order.quantity, due=due, urgent=order.urgent)
