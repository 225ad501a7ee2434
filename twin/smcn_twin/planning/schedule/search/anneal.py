"""Simulated annealing for weighted tardiness, where no one path decides and each trial is timed in full."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Ints
from smcn_twin.bare import bare_kernel
from smcn_twin.chance import Dice, uniform
from smcn_twin.planning.problem import Problem
from smcn_twin.planning.schedule.search.agenda import Agenda, copy_agenda, run_agenda
from smcn_twin.planning.schedule.search.timing import Cost, beats, meets
from smcn_twin.planning.schedule.search.trials import propose


class Cooling(NamedTuple):
    enough: Cost
    """The cooling ends early when it meets this."""
    trials: int
    hot: float
    cold: float
    flow_weight: float
    """What a unit of any job's time in the shop adds to the energy. It leads across plateaus of tardiness."""


@bare_kernel
def anneal(
    problem: Problem,
    best: Agenda,
    present: Agenda,
    trial: Agenda,
    cooling: Cooling,
    dice: Dice,
    moves: Ints,
    limit: Ints,
) -> None:
    """Cool once from `best`, and write each better agenda to it. `present` and `trial` are working space.

    moves[0] counts on from earlier rounds, and no further than limit[0], which another thread may lower.
    """
    record, flow = run_agenda(problem, best)
    energy = record[0] + cooling.flow_weight * flow
    copy_agenda(best, present)
    run_agenda(problem, present)
    temperature, factor = cooling.hot, (cooling.cold / cooling.hot) ** (1 / cooling.trials)
    now, finish = moves[0], moves[0] + cooling.trials
    while now < min(finish, limit[0]) and not meets(record, cooling.enough):
        now += 1
        temperature *= factor
        copy_agenda(present, trial)
        propose(problem, present, trial, dice)
        cost, flow = run_agenda(problem, trial)
        if beats(cost, record):
            record = cost
            copy_agenda(trial, best)
        tried = cost[0] + cooling.flow_weight * flow
        if tried <= energy - temperature * np.log(uniform(dice)):
            energy, present, trial = tried, trial, present
    moves[0] = now
