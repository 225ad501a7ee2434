"""Where the totals of a better route can lie.

No route's sum in a direction is below the shortest. A better route is also below a curved surface, which the
aim and the merit to beat define. Between those planes and that surface is a sliver, and how far it reaches in
each direction is a linear limit that `sweep` can hold a label to.
"""

import math

import numpy as np

from smcn_twin.arrays import Floats
from smcn_twin.kernel import kernel
from smcn_twin.market.solver.aim import Aim, surcharge, to_beat
from smcn_twin.market.solver.chain import COST, LOSS, TIME

_CELLS = 32
_MAX_ROUNDS = 40
_SHRINKAGE = 0.8
_ROUNDING = 1e-12


@kernel
def reach(aim: Aim, directions: Floats, least: Floats, box: Floats, value: float) -> Floats:
    """The most that a route better than `value` can weigh in each direction; -inf if there can be none.

    `least` is the shortest sum in each direction. `box` is [low or high, figure] as the aim sees them. It
    holds every better route, and is shrunk in place. Each cell of a grid over time and loss is judged by its
    most hopeful corners, so the limits err only by being too wide.
    """
    limits, bar, sign = np.empty(len(directions)), to_beat(value), aim.sign
    sums = np.empty(len(directions))
    for _ in range(_MAX_ROUNDS):
        time_0, loss_0 = box[0, TIME], box[0, LOSS]
        time_span, loss_span = box[1, TIME] - time_0, box[1, LOSS] - loss_0
        rows, columns = (_CELLS, _CELLS) if loss_span > 0 else (8 * _CELLS, 1)
        time_step, loss_step = time_span / rows, loss_span / columns
        box[0, TIME], box[0, LOSS], box[1, TIME], box[1, LOSS] = np.inf, np.inf, -np.inf, -np.inf
        limits.fill(-np.inf)
        for column in range(columns):
            loss, next_loss = loss_0 + column * loss_step, loss_0 + (column + 1) * loss_step
            spare = bar + aim.reliability * math.exp(-loss)
            for row in range(rows if loss <= aim.most_loss else 0):
                time, next_time = time_0 + row * time_step, time_0 + (row + 1) * time_step
                allowed = (spare - aim.time * time) / aim.cost
                cost = (allowed if allowed < aim.most_cost else aim.most_cost) / surcharge(aim, time)
                cost = min(cost, box[1, COST])
                k = 0 if cost > -np.inf else -1
                while 0 <= k < len(directions):
                    weight = sign * (directions[k, TIME] * next_time + directions[k, COST] * cost)
                    weight += directions[k, LOSS] * next_loss
                    sums[k] = weight + _ROUNDING * abs(weight)
                    k = k + 1 if sums[k] >= least[k] else -1
                if k < 0:
                    continue
                for k in range(len(directions)):
                    limits[k] = max(limits[k], sums[k])
                box[0, TIME], box[1, TIME] = min(box[0, TIME], time), max(box[1, TIME], next_time)
                box[0, LOSS], box[1, LOSS] = min(box[0, LOSS], loss), max(box[1, LOSS], next_loss)
        if limits[0] == -np.inf or (
            box[1, TIME] - box[0, TIME] >= _SHRINKAGE * time_span
            and box[1, LOSS] - box[0, LOSS] >= _SHRINKAGE * loss_span
        ):
            break
    return limits
