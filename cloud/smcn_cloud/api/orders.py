"""Products, and orders for them."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from msgspec.structs import replace
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from smcn_cloud.clock import iso
from smcn_cloud.twin import Twin
from smcn_twin.files.dates import Dates
from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.decisions import OrderState, is_late, order_forecast, order_state
from smcn_twin.mirror.events import OrderCancelled, OrderChanged, OrderPlaced
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.order import MAX_QUANTITY, Order, check_id
from smcn_twin.model.plant import Product
from smcn_twin.planning.forecast import OrderForecast

MAX_OPEN_ORDERS = 10_000


def _parse_due(text: object) -> datetime | None:
    """Pydantic would take a number for seconds since 1970."""
    if text is not None and not isinstance(text, str):
        raise ValueError("write the date as ISO 8601 text, such as 2027-03-04T16:00:00Z")
    return None if text is None else Dates().read(text).deadline(UTC)


Quantity = Annotated[int, Field(ge=1, le=MAX_QUANTITY, strict=True)]
Due = Annotated[
    datetime | None,
    BeforeValidator(_parse_due),
    Field(
        description="On the plant clock. Without an offset, it is UTC. A date alone is the end of that day."
    ),
]


class NewOrder(BaseModel):
    model_config = ConfigDict(extra="forbid")

    id: Annotated[str, Field(min_length=1, max_length=100), AfterValidator(check_id)]
    product: str
    quantity: Quantity
    due: Due = None
    urgent: bool = False


class OrderChange(BaseModel):
    """What is left out stays as it is. A null `due` removes the due date."""

    model_config = ConfigDict(extra="forbid")

    quantity: Quantity | None = None
    due: Due = None
    urgent: bool | None = None


class OrderView(BaseModel):
    id: str
    product: str
    quantity: int
    due: str | None
    urgent: bool
    state: OrderState
    done: int = Field(description="Finished parts in the warehouse.")
    reason: str | None = Field(description="Why it is blocked, or why an open order has no forecast.")
    forecast: str | None = Field(description="When an open order's last part will be in the warehouse.")
    forecast_by: Literal["plan", "capacity"] | None = Field(description="`capacity` is a rougher estimate.")
    late: bool | None = Field(
        description="Null for a closed order, and for one that has no forecast and is not yet due."
    )
    limited_by: str | None = Field(description="The busiest machine or vehicle on the way of its last part.")


class Orders(BaseModel):
    orders: list[OrderView]


class ProductView(BaseModel):
    id: str
    route: list[str]


class Products(BaseModel):
    products: list[ProductView]


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["orders"]), twin.mirror

    find, view = partial(find_booking, twin), partial(fresh_view, twin)

    @router.get("/products")
    async def products() -> Products:
        known = mirror.equipment.plant.products.values()
        return Products(
            products=[ProductView(id=each.id, route=[step.name for step in each.route]) for each in known]
        )

    @router.get("/orders")
    async def orders(
        only_open: Annotated[bool, Query(alias="open")] = False,
        limit: Annotated[int, Query(ge=0, le=10_000)] = 1000,
        before: str | None = None,
    ) -> Orders:
        """In the order in which they came: all that are open, and the latest `limit` that are not.

        `open` leaves out those that are done or cancelled. `before` gives only those, from before that order.
        """
        await twin.forecasted()
        bookings = listed(twin, 0 if only_open else limit, find(before) if before else None)
        return Orders(orders=list(order_views(mirror, bookings, twin.clock.now())))

    @router.post("/orders", status_code=201)
    async def place_order(new: NewOrder, response: Response) -> OrderView:
        """The same order twice is one order, and answers 200. The same id with other terms answers 409."""
        order = Order(new.id, new.product, new.quantity, due_seconds(new.due), new.urgent)
        if booking := twin.booking(order.id):
            if order not in (booking.order, booking.as_placed):
                raise HTTPException(
                    409, f"order {order.id!r} exists with other terms; PATCH changes an order"
                )
            response.status_code = 200
            return await view(booking)
        known = mirror.equipment.plant.products
        if order.product not in known:
            choices = ", ".join(list(known)[:20]) or "none"
            raise HTTPException(422, f"there is no product {order.product[:100]!r}; the plant has: {choices}")
        check_room(mirror)
        twin.record(OrderPlaced(order, known[order.product]))
        return await view(find(order.id))

    @router.get("/orders/{id:path}")
    async def one_order(id: str) -> OrderView:
        return await view(find(id))

    @router.patch("/orders/{id:path}")
    async def change_order(id: str, change: OrderChange) -> OrderView:
        booking = find(id)
        order = replace(booking.order, **change.model_dump(exclude_none=True, exclude={"due"}))
        if "due" in change.model_fields_set:
            order = replace(order, due=due_seconds(change.due))
        if order != booking.order:
            if not booking.is_open:
                raise HTTPException(409, f"order {id!r} is {order_state(mirror, booking)[0]}")
            if order.reservation and order.quantity != 1:
                raise HTTPException(409, f"{id!r} is a command, which runs once")
            if booking.market and order.quantity != booking.order.quantity:
                raise HTTPException(409, f"{id!r} is a customer's lot; cancel it to give the rest back")
            if order.quantity < booking.done:
                raise HTTPException(409, f"{booking.done} parts of order {id!r} are already done")
            twin.record(OrderChanged(order))
        return await view(booking)

    @router.delete("/orders/{id:path}")
    async def cancel_order(id: str) -> OrderView:
        """Operations under way are finished, and the parts go back to the warehouse."""
        booking = find(id)
        if booking.is_open:
            twin.record(OrderCancelled(id))
        elif not booking.cancelled:
            raise HTTPException(409, f"order {id!r} is done")
        return await view(booking)

    return router


def find_booking(twin: Twin, name: str) -> Booking:
    booking = twin.booking(name)
    if booking is None:
        raise HTTPException(404, f"there is no order {name!r}")
    return booking


def check_room(mirror: Mirror, new: int = 1) -> None:
    if len(mirror.book.open) + new > MAX_OPEN_ORDERS:
        raise HTTPException(429, f"at most {MAX_OPEN_ORDERS:,} orders can be open at once")


def listed(twin: Twin, limit: int, before: Booking | None = None) -> list[Booking]:
    book = twin.mirror.book
    end = before.sequence if before else book.placed
    recent = (each for each in book.bookings.values() if not each.is_open and each.sequence < end)
    closed = {each.sequence: each for each in (*twin.journal.archive.bookings(end, limit), *recent)}
    latest = [closed[sequence] for sequence in sorted(closed, reverse=True)[:limit]]
    return sorted([*latest, *(() if before else book.open.values())], key=lambda each: each.sequence)


async def fresh_view(twin: Twin, booking: Booking) -> OrderView:
    """Once the forecast has caught up. An order that had not begun when we were asked is still `queued`."""
    state = order_state(twin.mirror, booking)
    if booking.is_open:
        await twin.forecasted()
    is_news = state[0] != "queued" or order_state(twin.mirror, booking)[0] != "running"
    return order_view(twin.mirror, booking, twin.clock.now(), None if is_news else state)


def order_view(
    mirror: Mirror, booking: Booking, now: float, known: tuple[OrderState, str | None] | None = None
) -> OrderView:
    order, (state, reason) = booking.order, known or order_state(mirror, booking)
    found = order_forecast(mirror, booking, now) if booking.is_open else OrderForecast(None)
    return OrderView(
        id=order.id,
        product=order.product,
        quantity=order.quantity,
        due=None if order.due is None else iso(order.due),
        urgent=order.urgent,
        state=state,
        done=booking.done,
        reason=reason or found.reason,
        forecast=None if found.end is None else iso(found.end),
        forecast_by=None if found.end is None else "capacity" if found.by_capacity else "plan",
        late=is_late(mirror, booking, now) if booking.is_open else None,
        limited_by=found.limited_by,
    )


def order_views(mirror: Mirror, bookings: Iterable[Booking], now: float) -> Iterator[OrderView]:
    """The state of an order that waits its turn depends on every blocked part, so those alike share it."""
    waiting: dict[tuple[Product, str | None, bool], tuple[OrderState, str | None]] = {}
    for booking in bookings:
        if booking.parts or booking.lots or not booking.is_open:
            yield order_view(mirror, booking, now)
            continue
        if (key := (*mirror.book.kind_of(booking), booking.started)) not in waiting:
            waiting[key] = order_state(mirror, booking)
        yield order_view(mirror, booking, now, waiting[key])


def due_seconds(due: datetime | None) -> float | None:
    return None if due is None else due.timestamp()
