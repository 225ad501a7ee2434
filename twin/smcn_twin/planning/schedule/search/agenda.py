"""A plan as a list of the operations by their starts. Any starts will do that never fall along a job."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Ints
from smcn_twin.bare import inlined
from smcn_twin.planning.problem import Problem
from smcn_twin.planning.rules import Times, times_for
from smcn_twin.planning.schedule.search.graph import Plan
from smcn_twin.planning.schedule.search.timing import Cost
from smcn_twin.planning.timing import run_in_sequence


class Agenda(NamedTuple):
    order: Ints
    mode: Ints
    times: Times


def agenda_of(problem: Problem, plan: Plan) -> Agenda:
    """Its times but for the starts are set when it is run."""
    times = times_for(problem)
    times.start[:] = plan.starts()
    order = plan.order[np.argsort(times.start[plan.order], kind="stable")].astype(np.int64)
    return Agenda(order, plan.nodes["mode"][: len(order)].astype(np.int64), times)


@inlined
def run_agenda(problem: Problem, agenda: Agenda) -> tuple[Cost, float]:
    """Start each operation as early as the order of its starts allows. Returns the cost and the flow time."""
    order, starts, latest = agenda.order, agenda.times.start, -np.inf
    # By insertion, since few operations are out of place. Equal starts keep their order.
    for rank in range(len(order)):
        operation, place = order[rank], rank
        while starts[operation] < latest and place > 0 and starts[order[place - 1]] > starts[operation]:
            order[place], place = order[place - 1], place - 1
        order[place], latest = operation, max(latest, starts[operation])
    cost, flow = run_in_sequence(problem, agenda.times, order, agenda.mode), 0.0
    for job in range(len(problem.release)):
        flow += agenda.times.finish[job] - problem.release[job]
    return cost, flow


@inlined
def copy_agenda(source: Agenda, target: Agenda) -> None:
    """All that a run does not write anew."""
    for index in range(len(source.order)):
        target.order[index], target.mode[index] = source.order[index], source.mode[index]
        target.times.start[index] = source.times.start[index]
