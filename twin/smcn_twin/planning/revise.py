"""One pass of the live planner: configure what an event has touched, time, check, and list the changes."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from smcn_twin.arrays import Ints
from smcn_twin.model.plan import CONTRADICTED, SCOPES, Cause, Plan, Repair, Routing, Transfer
from smcn_twin.planning import problem as p
from smcn_twin.planning.builder import Lot, changed_jobs, routings
from smcn_twin.planning.check import PlanningError, faults
from smcn_twin.planning.configure.live import NO_SOLVER, SOLVERS, Configured, closed, configure
from smcn_twin.planning.configure.scan import CELL, PLANT
from smcn_twin.planning.explain import cascade_of
from smcn_twin.planning.forecast import Forecast
from smcn_twin.planning.holds import hold_of
from smcn_twin.planning.problem import NEVER, Interrupt, Problem, Schedule, copied
from smcn_twin.planning.recover.improve import Candidate, Effort, Merit, checked, improve, judged, moved
from smcn_twin.planning.recover.repairs import Repairs, with_repairs
from smcn_twin.planning.schedule.ranks import ranked
from smcn_twin.planning.tables import Tables
from smcn_twin.planning.timing import timed

log = logging.getLogger(__name__)

HEAD = 1000
"""An answer times and checks so many operations, those that start first. The forecast after it does all."""
WORTH_A_CHANGE = 0.02
"""A plan that is in force gives way only to one that is better by this share."""
MAX_REPAIR_ORDERS = 6
MAX_TRIES = 20


class Request(NamedTuple):
    problem: Problem
    schedule: Schedule
    tables: Tables
    causes: Sequence[Cause] = ()
    """Those that open choices."""
    repair_orders: Sequence[Repairs] = ((),)
    """The first is counted on, and a search tries the others."""
    unsent: Ints = np.zeros(0, np.int64)
    """The jobs to list even if they do not change."""
    is_answer: bool = False
    only_affected: bool = False
    effort: Effort | None = None
    is_searched: bool = False
    """Whether the schedule's order comes from a search."""
    sent: Sequence[Transfer] = ()
    unplanned: Sequence[Lot] = ()


class Outcome(NamedTuple):
    forecast: Forecast
    """Only an answer's may have times for just its head."""
    plan: Plan
    """What the pass knows of the plan's record."""
    routings: dict[int, Routing]
    """By ticket: the released parts whose work has changed."""
    holds: dict[int, str | None]
    gain: str | None
    """In words, if a search has found a plan that is worth the change."""


def revise(request: Request, interrupt: Interrupt = NEVER) -> Outcome:
    problem, before, tables = (
        with_repairs(request.problem, request.repair_orders[0]),
        request.schedule,
        request.tables,
    )
    repairs, start, culprits = request.repair_orders[0], ranked(problem, before), set[int]()
    opened = _opened(problem, before, tables, request.causes)
    for _ in range(MAX_TRIES):
        done = _configured(request, problem, start, opened, interrupt)
        after = timed(problem, done.schedule, HEAD if request.is_answer else 2**62, interrupt)
        if not (found := faults(problem, after)):
            break
        # Such as two parts that are reported running on one machine. The others are planned without them.
        if not request.is_answer or culprits:
            log.debug("a part %s", found[0].words(tables.places.__getitem__))
        else:
            log.error("a part is left out of the plan, as it %s", found[0].words(tables.places.__getitem__))
        culprits.update(fault.job for fault in found)
        problem = problem._replace(jobs=copied(problem.jobs))
        problem.jobs["is_stuck"][list(culprits)] = True
    else:
        raise PlanningError(f"a part {found[0].words(tables.places.__getitem__)}")
    interrupt.check()
    gain = None
    if request.effort and not culprits:
        present = judged(problem, after, after, repairs)
        best, search = _searched(request, present, request.effort._replace(interrupt=interrupt))
        if gain := _gain(present.merit, best.merit):
            problem, after, repairs, done = best.problem, checked(best).schedule, best.repairs, search
    interrupt.check()
    is_listed, holds = changed_jobs(problem, before, after), after.verdicts["hold"]
    is_listed[request.unsent] = True
    is_released = (problem.jobs["state"] >= p.WAITING) & (holds != p.NEW)
    changed = np.flatnonzero(is_listed & is_released)
    # New caps, say, can change the words of a reason and nothing else.
    is_listed |= (holds > p.STUCK) & (bool(request.causes) and not request.only_affected)
    jobs = np.flatnonzero(is_listed & is_released)
    tickets = problem.jobs["ticket"][jobs].tolist()
    reasons = {
        ticket: CONTRADICTED if job in culprits else hold_of(problem, after, tables, job) if hold else None
        for job, ticket, hold in zip(jobs.tolist(), tickets, holds[jobs].tolist(), strict=True)
    }
    plan = Plan(
        scope=SCOPES[max(done.scope, CELL)],
        repairs=tuple(Repair(tables.places[each.machine], each.start, each.end) for each in repairs),
        moved=moved(problem, before, after),
        solver=SOLVERS[done.solver],
        configured=done.operations,
        transfers=tuple(request.sent),
        cascade=None if gain else cascade_of(problem, done, tables),
    )
    forecast = Forecast(problem, after, tables, request.sent, request.unplanned)
    if not request.is_answer:
        _ = forecast.orders
    return Outcome(forecast, plan, routings(problem, after, tables, changed), reasons, gain)


def _configured(
    request: Request, problem: Problem, start: Schedule, opened: Ints, interrupt: Interrupt
) -> Configured:
    is_pso, only_affected = request.tables.plant.solver == "pso", request.only_affected
    return configure(
        problem, start, opened, always_swarm=is_pso, only_affected=only_affected, interrupt=interrupt
    )


def _opened(problem: Problem, schedule: Schedule, tables: Tables, causes: Sequence[Cause]) -> Ints:
    """A vertex that is removed gives up its own work. One that is added may take its cell's or fleet's."""
    opened, resources = closed(problem), problem.resources
    for cause in causes:
        number, scope = tables.number.get(cause.vertex or ""), SCOPES.index(cause.scope)
        if scope == PLANT:
            return np.full(len(opened), PLANT)
        if number is None:
            continue
        own = resources[number]
        # A failed machine whose work has left it is added again by the news that it is repaired soon.
        if not own.is_online and (
            problem.available[number] == np.inf
            or number in problem.machine[schedule.mode[problem.is_open & (schedule.mode >= 0)]]
        ):
            is_touched = np.arange(len(opened)) == number
        else:
            is_touched = (resources["cell"] == own.cell) & ((resources["capacity"] > 0) == (own.capacity > 0))
        is_touched |= (resources["cell"] == number) | (resources["system"] == number) if number else False
        opened[is_touched] = np.maximum(opened[is_touched], scope)
    return opened


def _searched(request: Request, present: Candidate, effort: Effort) -> tuple[Candidate, Configured]:
    """Under each order of repairs, from the plan in force or from one that is configured anew."""
    starts, kept = [], present.schedule
    # An order that a search once found grows stale, so that of the due dates is tried beside it.
    by_date = ranked(present.problem, replace(kept, rank=np.full(len(kept.rank), np.nan)))
    for repairs in request.repair_orders[:MAX_REPAIR_ORDERS]:
        problem = with_repairs(request.problem, repairs)
        opened = np.full(len(problem.resources), PLANT) if effort.may_configure else closed(problem)
        done = _configured(request, problem, kept, opened, effort.interrupt)
        tried = [present] if repairs == present.repairs else []
        for rank in (kept.rank, by_date.rank) if request.is_searched else (kept.rank,):
            schedule = timed(problem, replace(done.schedule, rank=rank), interrupt=effort.interrupt)
            tried.append(judged(problem, schedule, kept, repairs))
        start = min(tried, key=lambda each: each.merit)
        starts.append((start, Configured(kept, 0, PLANT, NO_SOLVER, None) if start is present else done))
    best = improve([start for start, _ in starts], present.schedule, effort)
    return best, next(done for start, done in starts if start.repairs == best.repairs)


def _gain(old: Merit, new: Merit) -> str | None:
    if new.blocked != old.blocked:
        return "found a way for blocked parts" if new.blocked < old.blocked else None
    for name, before, after in (
        ("tardiness", old.tardiness, new.tardiness),
        ("makespan", old.makespan, new.makespan),
    ):
        if after < before * (1 - WORTH_A_CHANGE) - 1e-6:
            return f"cut the {name} by {1 - after / before:.0%}"
        if after > before + 1e-6:
            break
    return None
