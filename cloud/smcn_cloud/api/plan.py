"""The plan."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from smcn_cloud.clock import iso
from smcn_cloud.pace import Pace
from smcn_cloud.summary import cause_of
from smcn_cloud.twin import Twin
from smcn_twin.arrays import Floats, Ints
from smcn_twin.mirror.book import Attempt, Booking, Tracked
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.part import part_id
from smcn_twin.model.plan import Move, Operation, Plan, Scope, Solved
from smcn_twin.planning.forecast import Forecast
from smcn_twin.planning.problem import CLAIMED, UNRELEASED

MAX_OPERATIONS = 20_000
"""Parts that are not released are listed only while the answer has fewer operations than this."""

Row = dict[str, Any]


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
    solver: Solved
    configured: int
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
    omitted: int = Field(
        description="Operations of parts that are not released, which the list has no room for."
    )


class Wanted(NamedTuple):
    """Which of the work to list."""

    order: Booking | None = None
    vertex: str | None = None
    start: float = -np.inf
    end: float = np.inf
    unreleased: bool = True

    def covers(self, vertex: str, start: float, end: float) -> bool:
        return self.vertex in (None, vertex) and start <= self.end and end >= self.start


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["plan"]), twin.mirror

    @router.get("/plan", response_model=PlanView)
    async def plan(
        order: str | None = None,
        vertex: str | None = None,
        start: Annotated[datetime | None, Query(alias="from")] = None,
        end: Annotated[datetime | None, Query(alias="to")] = None,
        unreleased: bool = True,
    ) -> Response:
        """The work that is not finished. With `order`, that order's work, finished or not.

        `vertex` keeps one machine's or vehicle's, `from` and `to` what touches that span, and
        `unreleased=false` that of the parts on the floor.
        """
        await twin.forecasted()
        if (booking := None if order is None else twin.booking(order)) is None and order is not None:
            raise HTTPException(404, f"there is no order {order!r}")
        if vertex is not None and vertex not in mirror.equipment.plant.vertices:
            raise HTTPException(404, f"there is no vertex {vertex!r}")
        span = (
            t.replace(tzinfo=t.tzinfo or UTC).timestamp() if t else d
            for t, d in ((start, -np.inf), (end, np.inf))
        )
        wanted, pace = (
            Wanted(booking, vertex, next(span), next(span), unreleased),
            Pace(lambda: twin.is_answering),
        )
        body = plan_body(mirror, twin.clock.now())
        for _ in fill(body, mirror, wanted, twin.journal.archive.attempts(booking) if booking else None):
            if pace.is_due:
                await pace.give_way()
        return Response(msgspec.json.encode(body), media_type="application/json")

    return router


def plan_body(mirror: Mirror, now: float) -> Row:
    """A PlanView with empty lists. Validating a large one would keep the planner waiting."""
    plan, recovery = mirror.plan, mirror.plan.recovery
    body: Row = {key: getattr(plan, key) for key in ("version", "scope", "solver", "configured", "moved")}
    body |= {key: getattr(recovery, key, None) for key in ("resilience", "integrity")}
    body |= {
        "cause": cause_of(plan.causes),
        "solve_ms": mirror.solve_ms,
        "now": iso(now),
        "repairs": repair_rows(plan),
    }
    return body | {"operations": [], "moves": [], "omitted": 0}


def repair_rows(plan: Plan) -> list[Row]:
    return [{"machine": r.machine, "start": iso(r.start), "end": iso(r.end)} for r in plan.repairs]


def fill(body: Row, mirror: Mirror, wanted: Wanted, made: Sequence[Attempt] | None = None) -> Iterator[None]:
    """Add the work to a plan's body. It yields after each row, so that the caller can give way."""
    book, plan, forecast = mirror.book, mirror.plan, mirror.forecast
    attempts = [(each.booking, a) for each in book.tracked.values() if (a := book.running(each.part))]
    for booking, attempt in (
        attempts if wanted.order is None else [(wanted.order, each) for each in made or ()]
    ):
        part = attempt.part
        end = attempt.end or attempt.start + mirror.equipment.plant.kpis_of(booking.product, part).time_s
        if wanted.covers(part.place, attempt.start, end):
            running = Operation(part.ticket, part.step, part.place, part.service or "", attempt.start, end)
            body["operations"].append(_operation(booking.order.id, part.id, running, attempt.state))
    stored: list[Operation | Move] = [*plan.operations, *plan.moves]
    work = (
        _listed(body, mirror, forecast, wanted)
        if forecast and not stored
        else ((None, each) for each in stored)
    )
    reached = set()
    for names, job in work:
        each = book.tracked.get(job.ticket)
        if not (names := (each.booking.order.id, each.part.id) if each and not names else names):
            continue
        if isinstance(job, Operation):
            is_ahead = not each or job.step >= each.part.step + (each.part.state == "running")
            if is_ahead and wanted.covers(job.vertex, job.start, job.end):
                body["operations"].append(_operation(*names, job, "planned"))
        elif (
            (is_next := _is_next(each, job)) or not each or job.step > each.part.step or job.ticket in reached
        ):
            reached.add(job.ticket)
            if wanted.covers(job.vehicle, job.start, job.end):
                body["moves"].append(
                    _move(*names, job, "running" if is_next and each and each.part.leg else "planned")
                )
        yield


def _listed(
    body: Row, mirror: Mirror, forecast: Forecast, wanted: Wanted
) -> Iterator[tuple[tuple[str, str] | None, Operation | Move]]:
    """The operations, then the moves, each by start. A part that is not released comes with its names."""
    problem, schedule, facts = forecast.problem, forecast.schedule, forecast.problem.jobs
    is_wanted = (
        np.ones(len(facts), np.bool_) if wanted.order is None else facts["order"] == wanted.order.sequence
    )
    is_unreleased, number = facts["state"] == UNRELEASED, forecast.tables.number.get(wanted.vertex or "")
    is_wanted &= wanted.unreleased | ~is_unreleased

    def covered(jobs: Ints, modes: Ints, start: Floats, end: Floats) -> Ints:
        is_covered = is_wanted[jobs] & (start <= wanted.end) & (end >= wanted.start)
        return np.flatnonzero(is_covered & (wanted.vertex is None or problem.machine[modes] == number))

    ops = covered(problem.job, schedule.mode, schedule.start, schedule.end)
    ops = ops[np.argsort(schedule.start[ops], kind="stable")]
    is_late = is_unreleased[problem.job[ops]]
    is_late &= is_late.cumsum() > MAX_OPERATIONS - (~is_late).sum()
    is_wanted[problem.job[ops[is_late]]] = False
    body["omitted"], ops = int((~is_wanted[problem.job[ops]]).sum()), ops[is_wanted[problem.job[ops]]]
    names, bookings = (
        dict[int, tuple[str, str]](),
        {each.sequence: each for each in mirror.book.open.values()},
    )
    for sequence, jobs in forecast.unreleased(is_wanted):
        if booking := bookings.get(sequence):
            order = booking.order.id
            names |= {job: (order, part_id(order, booking.issued + n)) for job, n in jobs}
    yield from ((names.get(job), op) for job, op in forecast.operations(ops))
    for job in np.flatnonzero(is_wanted & (facts["state"] >= CLAIMED)).tolist():
        if (each := mirror.book.tracked.get(int(facts[job].ticket))) and (leg := each.part.leg):
            times = float(facts[job].since), float(facts[job].loaded), float(problem.release[job])
            if (
                forecast.tables.places[problem.origin[job]] == leg.target
                and facts[job].done == each.part.step
            ):
                yield (
                    None,
                    Move(
                        each.part.ticket,
                        each.part.step,
                        leg.source,
                        leg.target,
                        leg.vehicle,
                        leg.service,
                        1,
                        *times,
                    ),
                )
    trips = schedule.trips
    yield from (
        (names.get(job), move)
        for job, move in forecast.moves(covered(trips["job"], trips["ride"], trips["start"], trips["end"]))
    )


def _is_next(tracked: Tracked | None, move: Move) -> bool:
    """Whether the move leaves where the part is, or where its trip began."""
    part = tracked and tracked.part
    return bool(part and (move.step, move.source) == (part.step, part.leg.source if part.leg else part.place))


def _operation(order: str, part: str, op: Operation, state: str) -> Row:
    row = {"order": order, "part": part, "step": op.step + 1, "vertex": op.vertex, "service": op.service}
    return row | {"start": iso(op.start), "end": iso(op.end), "state": state}


def _move(order: str, part: str, move: Move, state: str) -> Row:
    row = {
        "order": order,
        "part": part,
        "vertex": move.vehicle,
        "service": move.service,
        "source": move.source,
    }
    return row | {"target": move.target, "start": iso(move.start), "end": iso(move.end), "state": state}
