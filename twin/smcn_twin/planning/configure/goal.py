"""How the kernels judge a choice.

They work on a *table* with five columns: a row's four scaled KPIs, then its score. A *total* is a sum of
table rows, held as a tuple so that it stays in registers.
"""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel

SCORE = 4
STEEP = 1e9
"""The price of one span over a cap: any choice that meets the caps beats any that does not."""

Four = tuple[float, float, float, float]
Total = tuple[float, float, float, float, float]

NOTHING: Total = (0.0, 0.0, 0.0, 0.0, 0.0)
UNLIMITED: Four = (np.inf, np.inf, np.inf, np.inf)


class Goal(NamedTuple):
    """The plant's limits on the scaled totals, with infinity for none."""

    caps: Four
    targets: Four
    penalty_rate: float
    """The price of one span over a target."""
    cap_rate: float = STEEP


@kernel
def plus(total: Total, table: Floats, row: int, times: float) -> Total:
    return (
        total[0] + times * table[row, 0],
        total[1] + times * table[row, 1],
        total[2] + times * table[row, 2],
        total[3] + times * table[row, 3],
        total[4] + times * table[row, 4],
    )


@kernel
def total_of(base: Total, table: Floats, rows: Ints) -> Total:
    for row in rows:
        base = plus(base, table, row, 1.0)
    return base


@kernel
def merit(total: Total, goal: Goal) -> float:
    """The score plus what the limits charge. Less is better."""
    value = total[SCORE]
    for k in range(4):
        value += goal.cap_rate * max(total[k] - goal.caps[k], 0.0)
        value += goal.penalty_rate * max(total[k] - goal.targets[k], 0.0)
    return value


@kernel
def price_rows(table: Floats, group_start: Ints, goal: Goal, multipliers: Floats, regret: Floats) -> float:
    """Return the Lagrangian bound, under which lies no choice that meets the caps.

    `regret` receives each row's priced score less the least in its group. A choice that holds the row lies at
    least that far above the bound.
    """
    bound = 0.0
    for group in range(len(group_start) - 1):
        least = np.inf
        for row in range(group_start[group], group_start[group + 1]):
            priced = table[row, SCORE]
            for k in range(4):
                priced += multipliers[k] * table[row, k]
            regret[row] = priced
            least = min(least, priced)
        for row in range(group_start[group], group_start[group + 1]):
            regret[row] -= least
        bound += least
    for k in range(4):
        if multipliers[k] > 0:
            first_limit = min(goal.targets[k], goal.caps[k])
            bound -= multipliers[k] * first_limit
            if multipliers[k] > goal.penalty_rate:
                bound -= (multipliers[k] - goal.penalty_rate) * (goal.caps[k] - first_limit)
    return bound


@kernel
def is_dominated(table: Floats, first: int, end: int, row: int, goal: Goal) -> bool:
    """Whether a row from `first` up to `end` scores less, and uses no more of anything that is limited."""
    for other in range(first, end):
        better = table[other, SCORE] < table[row, SCORE]
        for k in range(4):
            better &= table[other, k] <= table[row, k] or min(goal.caps[k], goal.targets[k]) == np.inf
        if better:
            return True
    return False
