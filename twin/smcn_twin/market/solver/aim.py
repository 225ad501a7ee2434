"""What a search minimises. It never falls when time, cost or loss rises, and every bound rests on that."""

import math
from typing import NamedTuple

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.market.solver.chain import COST, LOSS, TIME

INFEASIBLE = 1e200
"""The merit of a route that breaks a limit is above this, and rises with the excess."""
_GAIN = 1e-13


class Aim(NamedTuple):
    due_s: float
    penalty_per_s: float
    time: float = 0.0
    """The price of a second. The next two are of the cost with its penalty, and of reliability."""
    cost: float = 1.0
    reliability: float = 0.0
    most_cost: float = math.inf
    most_loss: float = math.inf
    sign: float = 1.0
    """At -1, the search sees time and cost negated, and so finds the dearest route."""


@kernel
def surcharge(aim: Aim, time: float) -> float:
    """The factor that equation 22 puts on the cost."""
    late_s = aim.sign * time - aim.due_s
    return 1.0 + aim.penalty_per_s * late_s if late_s > 0 else 1.0


@kernel
def merit(aim: Aim, time: float, cost: float, loss: float) -> float:
    """Of figures as the search sees them. Less is better."""
    cost *= surcharge(aim, time)
    if cost > aim.most_cost or loss > aim.most_loss:
        over = (cost - aim.most_cost) / (abs(aim.most_cost) + 1e-9) if cost > aim.most_cost else 0.0
        return INFEASIBLE * (1.0 + min(over + max(0.0, loss - aim.most_loss), 1e100))
    return aim.time * time + aim.cost * cost - aim.reliability * math.exp(-loss)


@kernel
def to_beat(value: float) -> float:
    """The merit below which a route is feasible, and better than `value` by more than rounding."""
    return min(value - _GAIN * abs(value), INFEASIBLE)


@kernel
def adopt(aim: Aim, routes: Ints, totals: Floats, best: Ints, value: float) -> float:
    """Overwrite `best`, whose merit is `value`, with any better one of the routes. Gives its merit."""
    for k in range(len(routes)):
        found = merit(aim, aim.sign * totals[k, TIME], aim.sign * totals[k, COST], totals[k, LOSS])
        if found < value:
            value = found
            for leg in range(len(best)):
                best[leg, 0], best[leg, 1] = routes[k, leg, 0], routes[k, leg, 1]
    return value
