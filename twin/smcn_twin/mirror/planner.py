"""The twin's planning loop, with no clock and no threads. The service and the simulator both drive it.

Ask for the `next_task`, run it anywhere, and record the events that `conclude` makes of its outcome.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import filterfalse
from math import inf
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from smcn_twin.mirror import decisions, events
from smcn_twin.mirror.changes import Changes
from smcn_twin.mirror.data import data_in_transit, routes_up
from smcn_twin.mirror.jobs import Jobs
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plan import SCOPES, Cause, Recovery, Routing
from smcn_twin.planning import problem as p
from smcn_twin.planning.forecast import Forecast
from smcn_twin.planning.problem import NEVER, Interrupt
from smcn_twin.planning.recover.improve import Effort
from smcn_twin.planning.recover.repairs import Repairs, repair_orders
from smcn_twin.planning.revise import Outcome, Request, revise
from smcn_twin.planning.shop import Shop
from smcn_twin.planning.what_if import WhatIf

MOVED_ON = Cause("parts have moved on", opens=False, is_routine=True)
WORK_CHANGED = Cause("the shop's progress calls for other choices", "cell", opens=False)


class Task(NamedTuple):
    run: Callable[[Interrupt], Outcome]
    """It reads nothing of the mirror. It raises InterruptedError soon after the interrupt is set."""
    causes: tuple[Cause, ...]
    is_search: bool
    is_urgent: bool
    """Whether it answers the loss of a vertex, and nothing else. Such a task is short."""


class Planner:
    def __init__(self, mirror: Mirror, changes: Changes | None = None) -> None:
        self._mirror, self._jobs = mirror, Jobs(mirror, changes or mirror.watch())
        self.causes: list[Cause] = []
        """Those that no plan has answered yet."""
        self.wants_forecast = self.wants_search = self._follows_failure = False
        self._scale = self._jobs.builder.tables.scale
        self._unmeasured: tuple[tuple[float, float], float] | None = None
        """The terms of a `Recovery` that waits for the whole plan to be timed."""

    @property
    def has_urgent_cause(self) -> bool:
        return any(map(self._is_urgent, self.causes))

    @property
    def is_stale(self) -> bool:
        """Whether the shop has moved on since the last task began."""
        changes = self._jobs.changes
        return bool(changes.parts or changes.orders or changes.everything)

    def next_task(
        self, now: float, effort: Effort | None = None, forecast_first: bool = False
    ) -> Task | None:
        """The loss of a vertex goes first, then other causes, the forecast, and a search of this `effort`."""
        mirror, jobs, plant = self._mirror, self._jobs, self._mirror.equipment.plant
        causes = tuple(dict.fromkeys(self.causes))
        urgent = tuple(sorted(filter(self._is_urgent, causes), key=lambda cause: not cause.is_failure))
        is_search = bool(effort and self.wants_search and not (causes or self.wants_forecast))
        if not (causes or self.wants_forecast or is_search):
            return None
        taken = urgent or (() if forecast_first else causes)
        causes, self.causes = taken, list(filterfalse(set(taken).__contains__, causes))
        jobs.update(now, only_known=bool(urgent))
        tables, shop = jobs.builder.tables, self._shop(now)
        if (
            causes
            and not urgent
            and not np.array_equal([self._scale.low, self._scale.high], [tables.scale.low, tables.scale.high])
        ):
            causes += (Cause("the range of the services has changed"),) * bool(mirror.routings)
            self._scale = tables.scale
        # Where a search has chosen the services, only an event at a vertex is a reason to choose again.
        keeps_services = mirror.plan.is_searched and plant.objective == "time"
        request = Request(
            *jobs.builder.problem(shop._replace(repairs=())),
            jobs.builder.tables,
            [cause for cause in causes if cause.opens and (cause.vertex or not keeps_services)],
            list(self._repair_orders(now)) if is_search else [shop.repairs],
            np.array([jobs.by_ticket[ticket] for ticket in jobs.unsent], np.int64),
            is_answer=bool(causes),
            only_affected=bool(urgent),
            effort=effort._replace(may_reassign=plant.objective == "time") if effort and is_search else None,
            is_searched=mirror.plan.is_searched,
            sent=[each.sent for each in shop.data.values() if each.sent],
            unplanned=jobs.unplanned,
        )
        self.wants_forecast, self.wants_search = bool(causes), self.wants_search and not is_search
        return Task(partial(revise, request), causes, is_search, bool(urgent))

    def abandon(self, task: Task) -> None:
        """It was interrupted, or has failed. Its causes are answered by a later one."""
        self.causes += task.causes
        self.wants_forecast, self.wants_search = True, self.wants_search or task.is_search

    def start_over(self, causes: Sequence[Cause]) -> None:
        """After `next_task` has failed, which may have left the arrays half patched."""
        self._jobs.changes.everything, self.causes = True, list(dict.fromkeys([*causes, *self.causes]))
        self._jobs = Jobs(self._mirror, self._jobs.changes)

    def conclude(self, task: Task, outcome: Outcome, solve_ms: Callable[[], float]) -> list[events.Event]:
        """The events must be applied before anything else happens to the mirror."""
        mirror, jobs, forecast = self._mirror, self._jobs, outcome.forecast
        if outcome.gain and self.causes:
            return []
        jobs.builder.adopt(forecast.schedule)
        routings = {
            t: each
            for t, each in outcome.routings.items()
            if t in mirror.book.tracked and each != mirror.routings.get(t)
        }
        holds = {
            t: jobs.obstacles.get(t, hold) or None
            for t, hold in outcome.holds.items()
            if t in mirror.book.tracked
        }
        blocked = {ticket: hold for ticket, hold in holds.items() if hold != mirror.plan.blocked.get(ticket)}
        jobs.unsent -= outcome.routings.keys()
        causes = tuple(cause for cause in task.causes if not cause.is_routine)
        if outcome.gain:
            causes = (Cause(f"a search has {outcome.gain}"),)
        elif not causes and any(ticket in mirror.routings for ticket in (*routings, *blocked)):
            causes = (WORK_CHANGED,)
        found: list[events.Event] = []
        work, recovery = events.Routed(routings, blocked), self._recovery(causes, outcome)
        if causes:
            plan = replace(
                outcome.plan,
                version=mirror.plan.version + 1,
                causes=causes,
                scope=max([outcome.plan.scope, *(cause.scope for cause in causes)], key=SCOPES.index),
                recovery=recovery,
                is_searched=bool(outcome.gain or (mirror.plan.is_searched and mirror.routings)),
            )
            found.append(events.Revised(plan, solve_ms(), work))
            self.wants_forecast, self.wants_search = True, not outcome.gain
        elif routings or blocked:
            found.append(work)
        if forecast.schedule.is_whole:
            mirror.forecast = forecast
        if not (task.causes or causes):
            found += self._appraisal(forecast, recovery)
            mirror.unfilled = inf if mirror.unfilled else 0
        self.causes += self._overtaken(forecast, routings)
        return found

    def what_if(self, now: float, interrupt: Interrupt = NEVER) -> WhatIf:
        """From the shop as the last task saw it."""
        return WhatIf(self._jobs.builder, self._shop(now), interrupt)

    def _is_urgent(self, cause: Cause) -> bool:
        status = self._mirror.equipment.statuses.get(cause.vertex or "", "online")
        return cause.is_failure or (status != "online" and cause.scope != "plant")

    def _shop(self, now: float) -> Shop:
        mirror, equipment = self._mirror, self._mirror.equipment
        routes = routes_up(equipment)
        data = data_in_transit(mirror, routes, now) if routes else {}
        return Shop(
            now,
            next(self._repair_orders(now)),
            dict(mirror.book.parked),
            mirror.book.reserved,
            routes,
            {
                job: each
                for ticket, each in data.items()
                if (job := self._jobs.by_ticket.get(ticket)) is not None
            },
        )

    def _repair_orders(self, now: float) -> Iterator[Repairs]:
        mirror, number = self._mirror, self._jobs.builder.tables.number
        names = sorted(name for name in mirror.equipment.failed - self._jobs.clogged if name in number)
        outages = {number[name]: each for name in names if (each := decisions.outage(mirror, name, now))}
        return repair_orders(outages, mirror.equipment.plant.crews, now)

    def _recovery(self, causes: tuple[Cause, ...], outcome: Outcome) -> Recovery | None:
        """It is measured at a failure and after its search, and then stands while any device is down."""
        mirror, forecast, facts = self._mirror, outcome.forecast, outcome.forecast.problem.jobs
        recovery, is_failure = mirror.plan.recovery, any(cause.is_failure for cause in causes)
        if not (mirror.equipment.failed or is_failure):
            recovery = self._unmeasured = None
        terms = self._unmeasured or ((recovery.entered, recovery.planned_end) if recovery else None)
        if is_failure:
            # A further failure is measured against the plan before the first, while that has parts here.
            if not (terms and (facts["entered"][facts["state"] >= p.WAITING] <= terms[0][1]).any()):
                terms = _planned(mirror.forecast, forecast.problem.now)
            self._unmeasured = terms
        elif outcome.gain and self._follows_failure:
            self._unmeasured = terms
        if causes:
            self._follows_failure = is_failure
        if self._unmeasured and forecast.schedule.is_whole:
            recovery, self._unmeasured = forecast.recovery(*self._unmeasured), None
        return None if self._unmeasured else recovery

    def _appraisal(self, forecast: Forecast, recovery: Recovery | None) -> list[events.Appraised]:
        """Once for each plan, and again when other orders are late."""
        mirror, last, now = self._mirror, self._mirror.appraisal, forecast.problem.now
        late = tuple(name for name, each in mirror.book.open.items() if decisions.is_late(mirror, each, now))
        if (
            last
            and last.version == mirror.plan.version
            and late == tuple(filter(mirror.book.open.__contains__, last.late))
        ):
            return []
        jobs = np.flatnonzero(forecast.is_finished)
        return [events.Appraised(mirror.plan.version, len(jobs), forecast.kpis(jobs), late, recovery)]

    def _overtaken(self, forecast: Forecast, routings: dict[int, Routing]) -> list[Cause]:
        """The parts that got other work while they moved on need it looked at again."""
        causes = []
        for ticket in self._jobs.changes.parts & routings.keys():
            was = forecast.tables.places[forecast.problem.origin[self._jobs.by_ticket[ticket]]]
            part = self._mirror.book.tracked[ticket].part
            causes += self._mirror.deviation(part, was, routings[ticket]) or [MOVED_ON]
        return causes


def forecast_of(mirror: Mirror, now: float) -> Forecast:
    """Time the plan of a mirror that no planner follows, such as one rebuilt from the journal."""
    planner = Planner(mirror, Changes(everything=True))
    planner.wants_forecast = True
    task = planner.next_task(now)
    assert task is not None
    return task.run(NEVER).forecast


def _planned(forecast: Forecast | None, now: float) -> tuple[tuple[float, float], float]:
    """When the first and the last of a forecast's parts entered the shop, and when it finishes them."""
    if forecast is None or not (jobs := forecast.is_finished).any():
        return (-1.0, -1.0), now
    entered = forecast.problem.jobs["entered"][jobs]
    return (float(entered.min()), float(entered.max())), float(forecast.schedule.finish[jobs].max())
