"""An order's steps that the plant cannot do, and what has become of them on the market."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException
from msgspec.structs import replace

from smcn_cloud.api.orders import find_booking
from smcn_cloud.market.member import Member
from smcn_cloud.market.views import Conditions, tender_view
from smcn_cloud.twin import Twin
from smcn_twin.market.messages import MAX_LOTS
from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.events import Tendered


def routes(twin: Twin, member: Member) -> APIRouter:
    router = APIRouter(tags=["market"])

    @router.get("/orders/{id:path}/tenders")
    async def tenders(id: str) -> dict[str, Any]:
        """`needs` are the runs of steps that have no machine, and `lots` those that have been put out."""
        return _view(member, find_booking(twin, id))

    @router.post("/orders/{id:path}/tenders")
    async def approve(id: str, conditions: Annotated[Conditions | None, Body()] = None) -> dict[str, Any]:
        """Put out each need that is ready. The conditions that are given replace the plant file's, and also
        those of the order's lots that are out already.
        """
        booking, owner = find_booking(twin, id), member.owner
        if owner is None:
            raise HTTPException(409, "the plant is on no market; add a [market] table to its file")
        terms = conditions.model_dump(exclude_unset=True) if conditions else {}
        needs, out = owner.needs(booking), [lot for lot in booking.lots if lot.is_open]
        events = [owner.tender(need, twin.clock.now(), **terms) for need in needs if need.is_ready]
        if len(events) > owner.room:
            raise HTTPException(429, f"at most {MAX_LOTS} lots can be out at once")
        if not (events or out):
            cause = "need no step that the plant cannot do"
            if needs:
                cause = "have yet to finish the steps before"
            elif booking.is_open and not booking.parts:
                cause = "have yet to enter the shop; if an earlier order is blocked, put that out first"
            raise HTTPException(409, f"the parts of order {id!r} {cause}")
        for lot in out:
            request = replace(lot.request, terms=replace(lot.request.terms, **terms))
            if request != lot.request:
                events.append(Tendered(id, replace(lot, request=request, away={}, tender=None)))
        twin.record(*events)
        return _view(member, booking)

    return router


def _view(member: Member, booking: Booking) -> dict[str, Any]:
    owner, route = member.owner, booking.product.route
    needs = (
        [
            {
                "first": need.first,
                "last": need.last,
                "processes": [owner.capacity.process_of(step) for step in route[need.first : need.last + 1]],
                "parts": len(need.parts),
                "is_ready": need.is_ready,
            }
            for need in owner.needs(booking)
        ]
        if owner
        else []
    )
    lots = [
        {
            **{key: getattr(lot, key) for key in ("id", "first", "last", "parts", "state")},
            "tender": lot.tender and tender_view(lot.tender, lot.at),
        }
        for lot in booking.lots
    ]
    return {"market": member.market, "is_connected": member.is_connected, "needs": needs, "lots": lots}
