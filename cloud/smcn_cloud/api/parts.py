"""Parts and their RFID tags."""

from typing import Annotated

from fastapi import APIRouter, Body, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from smcn_cloud.clock import iso
from smcn_cloud.twin import Twin
from smcn_twin.mirror import decisions
from smcn_twin.mirror.book import Trace, Tracked
from smcn_twin.mirror.events import TagBound
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.part import PartState, order_in


class SightingView(BaseModel):
    time: str
    reader: str
    place: str
    tag: str
    present: bool = Field(description="True as the tag came, and false as it left.")


class Sightings(BaseModel):
    sightings: list[SightingView]


class PartView(BaseModel):
    id: str
    order: str
    steps_done: int
    place: str
    state: PartState
    vehicle: str | None = Field(description="The one that carries it, or is on its way to fetch it.")
    blocked: str | None = Field(description="Why the plan does not take it to its end.")
    releasable: bool = Field(
        description="Whether it is held or out of reach, so that an operator can release it."
    )
    tag: str | None
    seen: SightingView | None = Field(description="The latest sighting of its tag.")


class Parts(BaseModel):
    parts: list[PartView]


class Release(BaseModel):
    model_config = ConfigDict(extra="forbid")

    step_done: bool = Field(False, description="The silent machine did finish the step that it was running.")
    steps_done: int | None = Field(None, ge=0, description="How many of its steps the part has had in all.")


class Binding(BaseModel):
    model_config = ConfigDict(extra="forbid")

    tag: str = Field(pattern=r"^[ -~]{1,128}$", description="As `smcn probe` prints it.")


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["parts"]), twin.mirror

    def find(name: str) -> Tracked:
        tracked = mirror.book.find(name)
        if tracked is None:
            raise HTTPException(404, f"no part {name!r} is in the shop")
        return tracked

    @router.get("/parts")
    async def parts() -> Parts:
        """The parts that are in the shop, the most pressing first."""
        return Parts(parts=[part_view(mirror, tracked) for tracked in mirror.book.in_order()])

    @router.post("/parts/{id:path}/release")
    async def release(id: str, terms: Annotated[Release | None, Body()] = None) -> PartView:
        """A held part goes on from where it is. One that cannot be reached goes on from the warehouse."""
        tracked, terms = find(id), terms or Release(step_done=False, steps_done=None)
        if (terms.steps_done or 0) > (steps := len(tracked.booking.product.route)):
            raise HTTPException(422, f"part {id!r} has only {steps} steps")
        event = decisions.release(mirror, tracked, terms.step_done, terms.steps_done)
        if event is None:
            raise HTTPException(409, f"part {id!r} is neither held nor out of reach")
        twin.record(event)
        return part_view(mirror, tracked.booking.parts[id]).model_copy(
            update={"blocked": None, "releasable": False}
        )

    @router.put("/parts/{id:path}/tag")
    async def bind(id: str, binding: Binding) -> PartView:
        """Say which tag is on a part. Any other part loses that tag."""
        tracked = find(id)
        twin.record(TagBound(id, binding.tag))
        return part_view(mirror, tracked)

    @router.get("/parts/{id:path}/sightings")
    async def sightings(id: str) -> Sightings:
        """The latest 1,000, also of a part that is finished."""
        booking = twin.booking(order_in(id))
        if booking is None:
            raise HTTPException(404, f"no order has a part {id!r}")
        return Sightings(sightings=list(map(_sighting, twin.journal.archive.traces(booking, id))))

    return router


def part_view(mirror: Mirror, tracked: Tracked) -> PartView:
    part, reason = tracked.part, mirror.plan.blocked.get(tracked.part.ticket)
    return PartView(
        id=part.id,
        order=tracked.booking.order.id,
        steps_done=part.step,
        place=part.place,
        state=part.state,
        vehicle=part.leg.vehicle if part.leg else None,
        blocked=None if reason == decisions.NEGOTIATED else reason,
        releasable=decisions.release(mirror, tracked, False) is not None,
        tag=tracked.tag,
        seen=_sighting(tracked.seen) if tracked.seen else None,
    )


def _sighting(trace: Trace) -> SightingView:
    seen = trace.report
    return SightingView(
        time=iso(trace.at), reader=seen.reader, place=seen.place, tag=seen.tag_id, present=seen.is_present
    )
