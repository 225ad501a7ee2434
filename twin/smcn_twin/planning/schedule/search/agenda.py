"""A plan as a list of the operations by their starts. Any starts will do that never fall along a job."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats
from smcn_twin.bare import inlined
from smcn_twin.planning.schedule.problem import Problem
from smcn_twin.planning.schedule.search.graph import Indices, Plan, Shop
from smcn_twin.planning.schedule.search.timing import Cost


class Agenda(NamedTuple):
    order: Indices
    option: Indices
    start: Floats
    ahead: Indices
    """[operations]: the one whose machine it had to wait for; the number of operations if there is none."""
    home: Floats
    """[jobs]: when each is back in the warehouse."""


class Floor(NamedTuple):
    """Where an agenda is run."""

    job: Indices
    """[operations]"""
    first: Indices
    """[jobs]: the first operation of each."""
    release: Floats
    origin: Indices
    available: Floats
    place: Indices
    """[jobs]: where each is, as the run goes on."""
    free: Floats
    """[machines]: when each has done the work that it was given so far."""
    holder: Indices
    """[machines]: the last of that work."""


def floor_of(problem: Problem) -> Floor:
    jobs, machines = len(problem.release), len(problem.available)
    return Floor(
        np.repeat(np.arange(jobs, dtype=np.uint32), np.diff(problem.job_start)),
        problem.job_start[:-1].astype(np.uint32),
        problem.release.astype(np.float64),
        problem.origin.astype(np.uint32),
        problem.available.astype(np.float64),
        np.empty(jobs, np.uint32),
        np.empty(machines),
        np.empty(machines, np.uint32),
    )


def agenda_of(plan: Plan, jobs: int) -> Agenda:
    """Its `ahead` and `home` are set when it is run."""
    starts = plan.starts()
    order = plan.order[np.argsort(starts[plan.order], kind="stable")]
    return Agenda(
        order, plan.nodes["option"][: len(order)].copy(), starts, np.zeros_like(order), np.zeros(jobs)
    )


@inlined
def run_agenda(shop: Shop, floor: Floor, agenda: Agenda) -> tuple[Cost, float]:
    """Start each operation as early as the order of `start` allows. Returns the cost and the flow time."""
    _sort(agenda)
    operations, ready = len(agenda.order), agenda.home
    for job in range(len(ready)):
        ready[job], floor.place[job] = floor.release[job], floor.origin[job]
    for machine in range(len(floor.free)):
        floor.free[machine], floor.holder[machine] = floor.available[machine], operations
    for operation in agenda.order:
        job, option = floor.job[operation], agenda.option[operation]
        machine = shop.machine[option]
        arrival, free = ready[job] + shop.travel[floor.place[job], machine], floor.free[machine]
        holder, start = floor.holder[machine], max(arrival, free)
        agenda.start[operation], agenda.ahead[operation] = start, holder if free >= arrival else operations
        ready[job] = floor.free[machine] = start + shop.duration[option]
        floor.place[job], floor.holder[machine] = machine, operation
    tardiness, makespan, flow = 0.0, -np.inf, 0.0
    for job in range(len(ready)):
        ready[job] += shop.travel[floor.place[job], len(floor.free)]
        tardiness += shop.weight[job] * max(ready[job] - shop.due[job], 0.0)
        makespan = max(makespan, ready[job])
        flow += ready[job] - floor.release[job]
    return (tardiness, makespan), flow


@inlined
def _sort(agenda: Agenda) -> None:
    """By insertion, since few operations are out of place. Equal starts keep their order."""
    order, starts = agenda.order, agenda.start
    latest = -np.inf
    for rank in range(len(order)):
        operation = order[rank]
        start = starts[operation]
        if start >= latest:
            latest = start
            continue
        place = rank
        while place > 0 and starts[order[np.uint32(place - 1)]] > start:
            order[np.uint32(place)] = order[np.uint32(place - 1)]
            place -= 1
        order[np.uint32(place)] = operation


@inlined
def copy_agenda(source: Agenda, target: Agenda) -> None:
    """All that a run does not write anew."""
    for index in range(len(source.order)):
        target.order[index] = source.order[index]
    for index in range(len(source.order)):
        target.option[index] = source.option[index]
    for index in range(len(source.order)):
        target.start[index] = source.start[index]
