"""Devices as a program sees them: what they offer, whom they are kept for, and commands to them."""

from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Response
from msgspec.structs import asdict
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from smcn_cloud.api.equipment import ServiceView
from smcn_cloud.api.orders import OrderView, check_room, fresh_view
from smcn_cloud.twin import Twin
from smcn_twin.mirror.decisions import order_state
from smcn_twin.mirror.events import OrderPlaced, Reserved
from smcn_twin.model.order import Order, check_id
from smcn_twin.model.plant import Limits, Option, Product, Status, Step

OrderId = Annotated[str, AfterValidator(check_id)]


class DeviceView(BaseModel):
    id: str
    kind: Literal["machine", "vehicle"]
    parent: str | None
    status: Status
    services: list[ServiceView]
    reserved_for: str | None = Field(description="An order.")


class Devices(BaseModel):
    devices: list[DeviceView]


class Group(BaseModel):
    model_config = ConfigDict(extra="forbid")

    machines: list[str] = Field(min_length=1)


class ReservationView(BaseModel):
    order: str
    machines: list[str]


class Reservations(BaseModel):
    reservations: list[ReservationView]


class NewCommand(BaseModel):
    model_config = ConfigDict(extra="forbid")

    id: OrderId = Field(description="The command is an order of this id.")
    reservation: str = Field(description="The order for which the machine is reserved.")
    machine: str
    service: str


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["reservations"]), twin.mirror
    equipment, book = mirror.equipment, mirror.book

    def view(order: str) -> ReservationView:
        return ReservationView(
            order=order, machines=sorted(m for m, o in book.reserved.items() if o == order)
        )

    def check_machine(name: str) -> None:
        vertex = equipment.plant.vertices.get(name)
        if vertex is None or vertex.kind != "machine":
            raise HTTPException(422, f"there is no machine {name[:100]!r}")

    @router.get("/devices")
    async def devices() -> Devices:
        """Every known machine and vehicle."""
        found = []
        for name, vertex in equipment.plant.vertices.items():
            if vertex.is_device:
                cell = vertex.parent if vertex.kind == "machine" else None
                services = [asdict(each) | {"process": each.process or cell} for each in vertex.services]
                state = {"status": equipment.statuses[name], "reserved_for": book.reserved.get(name)}
                found.append(
                    {"id": name, "kind": vertex.kind, "parent": vertex.parent, "services": services} | state
                )
        return Devices.model_validate({"devices": found})

    @router.get("/reservations")
    async def reservations() -> Reservations:
        return Reservations(reservations=list(map(view, dict.fromkeys(book.reserved.values()))))

    @router.put("/reservations/{id:path}", status_code=201)
    async def reserve(id: OrderId, group: Group, response: Response) -> ReservationView:
        """All of them or none, for an order that need not be placed yet. The same again answers 200."""
        machines, held = sorted(set(group.machines)), view(id).machines
        if held == machines:
            response.status_code = 200
            return view(id)
        for name in machines:
            check_machine(name)
        if held:
            raise HTTPException(409, f"order {id!r} has reserved other machines; release those first")
        if (booking := twin.booking(id)) and not booking.is_open:
            raise HTTPException(409, f"order {id!r} is {order_state(mirror, booking)[0]}")
        if booking and booking.order.reservation:
            raise HTTPException(409, f"{id!r} is a command, not an order")
        if taken := next((name for name in machines if name in book.reserved), None):
            raise HTTPException(409, f"{taken} is reserved for order {book.reserved[taken]!r}")
        twin.record(Reserved(id, tuple(machines)))
        return view(id)

    @router.delete("/reservations/{id:path}")
    async def release(id: str) -> ReservationView:
        """One that has ended already is no error."""
        twin.record(Reserved(id, ()))
        return view(id)

    @router.post("/commands", status_code=201)
    async def command(new: NewCommand, response: Response) -> OrderView:
        """An urgent order for one part, whose one step is that service. The same again answers 200."""
        route = (Step(options=(Option(new.machine, new.service),)),)
        # The plant's caps and targets are for choosing among services, and here there is no choice.
        product = Product(f"{new.machine}/{new.service}", route, Limits(), Limits())
        order = Order(new.id, product.id, 1, urgent=True, reservation=new.reservation)
        if booking := twin.booking(new.id):
            if booking.as_placed != order:
                raise HTTPException(409, f"an order or command {new.id!r} exists with other terms")
            response.status_code = 200
            return await fresh_view(twin, booking)
        check_machine(new.machine)
        if equipment.plant.service(new.machine, new.service) is None:
            offered = ", ".join(each.id for each in equipment.plant.vertices[new.machine].services) or "none"
            raise HTTPException(422, f"{new.machine} has no service {new.service[:100]!r}; it has: {offered}")
        if book.reserved.get(new.machine) != new.reservation:
            raise HTTPException(409, f"{new.machine} is not reserved for order {new.reservation[:100]!r}")
        if new.id in book.reserved.values():
            raise HTTPException(409, f"{new.id!r} is the order of a reservation; give the command its own id")
        check_room(mirror)
        twin.record(OrderPlaced(order, product))
        return await fresh_view(twin, book.bookings[new.id])

    return router
