"""Past plans, and the plant as it was."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Annotated, Any, TypeVar

import msgspec
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from smcn_cloud.api.equipment import LiveGraph, graph_body
from smcn_cloud.api.explanations import CascadeView, cascade_view
from smcn_cloud.api.orders import OrderView, order_views
from smcn_cloud.api.parts import PartView, part_view
from smcn_cloud.api.plan import PlanView, RepairView, Wanted, fill, plan_body, repair_rows
from smcn_cloud.clock import iso
from smcn_cloud.past import Past, PrunedError
from smcn_cloud.twin import Twin
from smcn_twin.mirror.decisions import NEGOTIATED
from smcn_twin.mirror.planner import forecast_of
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plan import Scope, Solved

T = TypeVar("T")
Version = Annotated[int, Field(ge=0, lt=2**62)]


class PlanKpis(BaseModel):
    cost: float | None
    time_s: float | None
    wait_s: float | None
    energy: float | None
    late_orders: int


class PlanSummary(BaseModel):
    version: int
    time: str
    cause: str
    scope: Scope
    solve_ms: float
    solver: Solved | None = Field(None, description="Null in a plan of a release that did not record it.")
    configured: int | None = Field(None, description="Operations whose service, or else vehicle, it chose.")
    moved: int = 0
    repairs: list[str] = []
    resilience: float | None = None
    integrity: float | None = None
    before: PlanKpis | None
    after: PlanKpis | None = Field(description="Null if the next plan followed at once.")


class Plans(BaseModel):
    plans: list[PlanSummary]


class Change(BaseModel):
    order: str
    part: str
    step: int
    source: str
    target: str | None = Field(description="Null if the step is now blocked.")


class PlanDetail(PlanSummary):
    changes: list[Change]
    advice: list[RepairView]
    cascade: CascadeView | None = Field(description="Null if it configured nothing, or a search chose it.")


class Span(BaseModel):
    start: str
    end: str


class Moment(Span):
    at: str
    graph: LiveGraph
    plan: PlanView
    parts: list[PartView]
    orders: list[OrderView] = Field(description="Those that were open.")


def routes(twin: Twin) -> APIRouter:
    router, thread = APIRouter(tags=["replay"]), ThreadPoolExecutor(1, "past")
    past = Past(twin.journal.path, lambda: twin.is_answering)

    async def ask(question: Callable[[], T]) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(thread, question)
        except PrunedError:
            raise HTTPException(
                410, "the plans of that time are no longer kept; see [history] days"
            ) from None

    @router.get("/plans")
    async def plans(limit: Annotated[int, Query(ge=1, le=1000)] = 50, before: Version | None = None) -> Plans:
        """The latest, or those before a version, newest first."""
        found = await ask(lambda: past.plans(2**62 if before is None else before, limit))
        return Plans(plans=list(map(PlanSummary.model_validate, found)))

    @router.get("/plans/{version}")
    async def plan(version: Version) -> PlanDetail:
        """With the operations that it moved to another machine, and how it configured one part."""
        return await ask(lambda: _detail(past, version))

    @router.get("/replay", response_model=Moment | Span)
    async def replay(at: datetime | None = None, unreleased: bool = True) -> Response:
        """The span that is kept. With `at`, also the plant at that time, or at the nearest that is kept."""
        now = twin.clock.now()
        moment = at.replace(tzinfo=at.tzinfo or UTC).timestamp() if at else None
        return Response(
            await ask(lambda: _moment(past, moment, now, unreleased)), media_type="application/json"
        )

    return router


def _detail(past: Past, version: int) -> PlanDetail:
    summary = next((each for each in past.plans(version + 1, 1) if each["version"] == version), None)
    if summary is None:
        raise HTTPException(404, f"there is no plan {version}")
    before = _machines(past.after(summary["id"] - 1))
    places = _machines(mirror := past.after(summary["id"]))
    changes = [
        Change(order=each.booking.order.id, part=each.part.id, step=step + 1, source=source, target=target)
        for (ticket, step), source in before.items()
        if (each := mirror.book.tracked.get(ticket))
        and step >= each.part.step + (each.part.state == "running")
        and (target := places.get((ticket, step))) != source
        and (target or mirror.plan.blocked.get(ticket, NEGOTIATED) != NEGOTIATED)
    ]
    more = {"changes": changes, "advice": repair_rows(mirror.plan), "cascade": cascade_view(mirror)}
    return PlanDetail.model_validate(summary | more)


def _machines(mirror: Mirror) -> dict[tuple[int, int], str]:
    """By ticket and step."""
    stored = {(op.ticket, op.step): op.vertex for op in mirror.plan.operations}
    return stored | {
        (ticket, step): service[0]
        for ticket, routing in mirror.routings.items()
        for step, service in enumerate(routing.services, routing.first)
        if service
    }


def _moment(past: Past, at: float | None, now: float, unreleased: bool) -> bytes:
    start = past.start
    body: dict[str, Any] = {"start": iso(start), "end": iso(now)}
    if at is not None:
        at = max(start, min(at, now))
        mirror = past.at(at)
        mirror.forecast = None if mirror.plan.operations or mirror.plan.moves else forecast_of(mirror, at)
        body |= {"at": iso(at), "graph": graph_body(mirror), "plan": plan_body(mirror, at)}
        for _ in fill(body["plan"], mirror, Wanted(unreleased=unreleased)):
            past.pace.give_way_in_thread()
        body["parts"] = [part_view(mirror, each) for each in mirror.book.in_order()]
        body["orders"] = list(order_views(mirror, mirror.book.open.values(), at))
    return msgspec.json.encode(body, enc_hook=BaseModel.model_dump)
