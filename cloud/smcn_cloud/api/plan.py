"""The plan."""

from collections.abc import Sequence
from typing import Literal

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from smcn_cloud.clock import iso
from smcn_cloud.summary import cause_of
from smcn_cloud.twin import Twin
from smcn_twin.mirror.book import Attempt, Booking, Tracked
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plan import Move, Operation, Plan, Scope


class OperationView(BaseModel):
    order: str
    part: str
    step: int = Field(description="From 1.")
    vertex: str
    service: str
    start: str
    end: str
    state: Literal["planned", "running", "done", "aborted"]


class MoveView(BaseModel):
    order: str
    part: str
    vertex: str
    service: str
    source: str
    target: str
    start: str
    end: str
    state: Literal["planned", "running"]


class RepairView(BaseModel):
    machine: str
    start: str
    end: str


class PlanView(BaseModel):
    version: int
    cause: str
    scope: Scope
    solve_ms: float
    now: str
    moved: int = Field(description="Operations that are on another machine than in the plan before.")
    repairs: list[RepairView] = Field(description="The advice: which failed machine to repair when.")
    resilience: float | None = Field(
        description="Against the plan before the failure, while any device has failed."
    )
    integrity: float | None
    operations: list[OperationView]
    moves: list[MoveView]


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["plan"]), twin.mirror

    @router.get("/plan")
    async def plan(order: str | None = None) -> PlanView:
        """The work that is not finished. With `order`, that order's work, finished or not."""
        if order is None:
            return plan_view(mirror, twin.clock.now())
        if (booking := twin.booking(order)) is None:
            raise HTTPException(404, f"there is no order {order!r}")
        return plan_view(mirror, twin.clock.now(), booking, twin.journal.archive.attempts(booking))

    return router


def plan_view(
    mirror: Mirror, now: float, only: Booking | None = None, made: Sequence[Attempt] = ()
) -> PlanView:
    plan, book = mirror.plan, mirror.book
    tracked = {ticket: each for ticket, each in book.tracked.items() if only is None or only is each.booking}
    if only is None:
        attempts = [
            (each.booking, attempt) for each in tracked.values() if (attempt := book.running(each.part))
        ]
    else:
        attempts = [(only, attempt) for attempt in made]
    operations = [_attempt(mirror, booking, attempt) for booking, attempt in attempts]
    operations += (
        _operation(each, op)
        for op in plan.operations
        if (each := tracked.get(op.ticket)) and op.step >= each.part.step + (each.part.state == "running")
    )
    return PlanView(
        version=plan.version,
        cause=cause_of(plan.causes),
        scope=plan.scope,
        solve_ms=mirror.solve_ms,
        now=iso(now),
        moved=plan.moved,
        repairs=repair_views(plan),
        resilience=plan.recovery.resilience if plan.recovery else None,
        integrity=plan.recovery.integrity if plan.recovery else None,
        operations=operations,
        moves=_moves(plan.moves, tracked),
    )


def repair_views(plan: Plan) -> list[RepairView]:
    return [RepairView(machine=r.machine, start=iso(r.start), end=iso(r.end)) for r in plan.repairs]


def _operation(tracked: Tracked, op: Operation) -> OperationView:
    return OperationView(
        order=tracked.booking.order.id,
        part=tracked.part.id,
        step=op.step + 1,
        vertex=op.vertex,
        service=op.service,
        start=iso(op.start),
        end=iso(op.end),
        state="planned",
    )


def _attempt(mirror: Mirror, booking: Booking, attempt: Attempt) -> OperationView:
    part = attempt.part
    return OperationView(
        order=booking.order.id,
        part=part.id,
        step=part.step + 1,
        vertex=part.place,
        service=part.service or "",
        start=iso(attempt.start),
        end=iso(attempt.end or attempt.start + mirror.equipment.plant.kpis_of(booking.product, part).time_s),
        state=attempt.state,
    )


def _moves(moves: tuple[Move, ...], tracked: dict[int, Tracked]) -> list[MoveView]:
    """Each part's moves from the one that leaves where it is."""
    views, reached = [], set()
    for move in moves:
        if (each := tracked.get(move.ticket)) is None:
            continue
        part = each.part
        is_next = (move.step, move.source) == (part.step, part.leg.source if part.leg else part.place)
        if is_next or move.step > part.step or move.ticket in reached:
            reached.add(move.ticket)
            views.append(
                MoveView(
                    order=each.booking.order.id,
                    part=part.id,
                    vertex=move.vehicle,
                    service=move.service,
                    source=move.source,
                    target=move.target,
                    start=iso(move.start),
                    end=iso(move.end),
                    state="running" if is_next and part.leg else "planned",
                )
            )
    return views
