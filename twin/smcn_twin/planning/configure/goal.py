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
def priced(table: Floats, row: int, multipliers: Four) -> float:
    """A row's score, plus its KPIs at the multipliers' prices."""
    a, b, c, d = multipliers
    return float(
        table[row, SCORE] + (a * table[row, 0] + b * table[row, 1]) + (c * table[row, 2] + d * table[row, 3])
    )


@kernel
def allowance(goal: Goal, multipliers: Four) -> float:
    """The price of what the limits allow. No merit lies under a choice's priced rows less this."""
    price = 0.0
    for k in range(4):
        if multipliers[k] > 0:
            first_limit = min(goal.targets[k], goal.caps[k])
            price += multipliers[k] * first_limit
            if multipliers[k] > goal.penalty_rate:
                price += (multipliers[k] - goal.penalty_rate) * (goal.caps[k] - first_limit)
    return price
