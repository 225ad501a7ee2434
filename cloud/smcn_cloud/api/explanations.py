"""Why a plan and an operation have their services."""

from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Path
from msgspec.structs import asdict
from pydantic import BaseModel, ConfigDict, Field

from smcn_cloud.twin import Twin
from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.decisions import NEGOTIATED
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.part import order_in, part_id
from smcn_twin.model.plant import Kpis, Status
from smcn_twin.planning import explain
from smcn_twin.planning.forecast import Forecast
from smcn_twin.planning.holds import hold_of
from smcn_twin.planning.problem import UNRELEASED, WAITING


class _Exchange(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    target: list[float] = Field(description="From the level above, for each of the cascade's `kpis`.")
    response: list[float]


class IterationView(_Exchange):
    number: int


class GroupView(_Exchange):
    step: int | None = Field(description="Null for the system's vehicles.")
    candidates: int = Field(description="The services that were open to it.")
    free: tuple[str, str] = Field(description="The vertex and service with the best score.")
    responded: tuple[str, str] = Field(description="Those of its response in the last iteration.")
    chosen: tuple[str, str]


class SystemView(_Exchange):
    id: str
    groups: list[GroupView]


class CascadeView(BaseModel):
    order: str | None
    part: str | None = Field(description="Null if it was not released yet.")
    caps: dict[str, float]
    targets: dict[str, float]
    bound: list[str] = Field(description="The KPIs whose limit the free choice broke. If none, it stood.")
    free: dict[str, float] = Field(description="The part's totals with the best score in every group.")
    chosen: dict[str, float]
    kpis: list[str]
    iterations: list[IterationView] = Field(
        description="The plant's, up to eight, from its first to its last."
    )
    systems: list[SystemView] = Field(description="In the last iteration.")
    omitted: int = Field(description="Groups that there was no room for.")


class BreachView(BaseModel):
    kpi: str
    kind: Literal["cap", "target"]
    limit: float
    total: float


class CandidateView(BaseModel):
    vertex: str
    service: str
    status: Status
    kpis: dict[str, float]
    queue_s: float | None = Field(description="More pressing work, and any repair. It counts as waiting.")
    score: float | None = Field(description="Lower is better. Null if it is offline.")
    chosen: bool
    obstacle: Literal["offline", "reserved", "full"] | None = Field(description="Why it cannot be used.")
    breaks: list[BreachView] | None = Field(
        description="With the part's other steps as planned. Null if one of those is not."
    )


class ChoiceView(BaseModel):
    order: str
    part: str
    step: int
    route: list[str]
    state: Literal["open", "past", "unplanned"] = Field(
        description="Only `open` has candidates. `past`: the step has begun, or the part has left the shop."
    )
    blocked: str | None = None
    bound: list[str] = Field(
        default=[],
        description="The KPIs whose limit the free choice broke when the part was last configured.",
    )
    clear_gain: float | None = Field(
        default=None, description="A planned part moves only for a score so much lower."
    )
    candidates: list[CandidateView] = []


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["plan"]), twin.mirror

    @router.get("/parts/{id:path}/steps/{step}/choice")
    async def choice(id: str, step: Annotated[int, Path(ge=1)]) -> ChoiceView:
        """Every service that could do the step, scored with the queues as they are now."""
        await twin.forecasted()
        booking, tracked = twin.booking(order_in(id)), mirror.book.find(id)
        if booking is None or not (tracked or _number(booking, id)):
            raise HTTPException(404, f"no order has a part {id!r}")
        if step > len(route := [each.name for each in booking.product.route]):
            raise HTTPException(404, f"part {id!r} has only {len(route)} steps")
        view = ChoiceView(order=booking.order.id, part=id, step=step, route=route, state="past")
        turn = 0 if tracked else _number(booking, id) - booking.issued
        if tracked and step <= tracked.part.step + (tracked.part.state == "running"):
            return view
        if not (tracked or (booking.is_open and turn > 0)):
            return view
        forecast, ticket = mirror.forecast, tracked.part.ticket if tracked else None
        job = _job(forecast, booking, ticket, turn) if forecast else None
        if forecast is None or job is None or step <= forecast.problem.jobs["done"][job]:
            return view.model_copy(update={"state": "unplanned"})
        problem, schedule, tables = forecast.problem, forecast.schedule, forecast.tables
        blocked = (
            hold_of(problem, schedule, tables, job) if ticket is None else mirror.plan.blocked.get(ticket)
        )
        if blocked == NEGOTIATED or mirror.equipment.plant.negotiation.mode == "always":
            return view.model_copy(update={"state": "unplanned"})
        view.state, view.blocked, view.clear_gain = "open", blocked, explain.clear_gain(problem)
        view.bound = [name for k, name in enumerate(Kpis._fields) if schedule.verdicts["bound"][job] >> k & 1]
        found = explain.candidates(problem, schedule, tables, int(problem.job_start[job]) + step - 1)
        view.candidates = [_candidate(mirror, each) for each in found]
        return view

    return router


def cascade_view(mirror: Mirror) -> CascadeView | None:
    """Of the plan that the mirror has just applied."""
    if (cascade := mirror.plan.cascade) is None:
        return None
    tracked = None if cascade.ticket is None else mirror.book.tracked.get(cascade.ticket)
    orders = (name for name, each in mirror.book.bookings.items() if each.sequence == cascade.order)
    names = {"order": next(orders, None), "part": tracked and tracked.part.id}
    totals = {"free": cascade.free._asdict(), "chosen": cascade.chosen._asdict()}
    return CascadeView.model_validate(asdict(cascade) | names | totals)


def _number(booking: Booking, name: str) -> int:
    """Return 0 unless the order has had such a part, or may yet release it."""
    digits = name.rpartition(".")[2]
    number = int(digits) if digits.isdecimal() and len(digits) < 10 else 0
    last = max(booking.issued + booking.wanted, booking.order.quantity)
    return number if name == part_id(booking.order.id, number) and number <= last else 0


def _job(forecast: Forecast, booking: Booking, ticket: int | None, turn: int) -> int | None:
    """A part with no ticket is known by its turn, from 1, among those of its order that are not released."""
    facts = forecast.problem.jobs
    if ticket is None:
        jobs = np.flatnonzero((facts["state"] == UNRELEASED) & (facts["order"] == booking.sequence))[
            turn - 1 :
        ]
    else:
        jobs = np.flatnonzero((facts["state"] >= WAITING) & (facts["ticket"] == ticket))
    return int(jobs[0]) if len(jobs) else None


def _candidate(mirror: Mirror, found: explain.Candidate) -> CandidateView:
    status, is_offline = (
        mirror.equipment.statuses.get(found.vertex, "unreachable"),
        found.obstacle == "offline",
    )
    # The planner counts a machine out whose every slot is taken by parts that cannot move.
    is_full = is_offline and found.vertex in mirror.equipment.online_devices
    return CandidateView(
        vertex=found.vertex,
        service=found.service,
        status=status,
        kpis=found.kpis._asdict(),
        queue_s=None if is_offline else round(found.queue_s, 3),
        score=None if is_offline else round(found.score, 6),
        chosen=found.is_chosen,
        obstacle="full" if is_full else found.obstacle,
        breaks=None
        if found.breaches is None or is_offline
        else [BreachView(**each._replace(total=round(each.total, 6))._asdict()) for each in found.breaches],
    )
