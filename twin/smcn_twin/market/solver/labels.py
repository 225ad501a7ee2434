"""The exact search: a label for each way of reaching a stop that no other beats in all three figures."""

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.market.solver.aim import Aim, merit, to_beat
from smcn_twin.market.solver.chain import COST, LOSS, STOP, TIME, WAY, Chain, leg_km

_KEY, _PARENT, _STOP, _WAY = range(3, 7)
_LABEL_WORK = 16
"""What a new label costs, in arcs tried or labels compared. So the work also bounds the memory."""


@kernel
def sweep(
    chain: Chain,
    aim: Aim,
    directions: Floats,
    to_go: Floats,
    limits: Floats,
    key: int,
    best: Ints,
    value: float,
    work: int,
) -> tuple[float, int]:
    """Overwrite `best` with the best route whose sum in each direction is within its limit, if one is better.

    The first three directions are the axes, as the aim sees them, and `to_go` is from `shortest`. Direction
    `key` should be the tightest. Gives the merit of `best`, and the work left: below zero, it has given up.
    """
    start, stops, rates, _, _ = chain
    labels, first = np.empty((work // _LABEL_WORK + 2, 7)), np.zeros(len(stops) + 1, np.int64)
    for column in range(7):
        labels[0, column] = 0.0
    first[1], bar = 1, to_beat(value)
    sign, heed = aim.sign, directions[LOSS, LOSS]
    for leg in range(len(rates)):
        km = leg_km(chain, leg)
        for head in range(start[leg + 1], start[leg + 2]):
            end, room = first[head], limits[key] - to_go[key, head]
            for tail in range(start[leg], start[leg + 1]):
                if first[tail] == first[tail + 1] or to_go[TIME, head] == np.inf:
                    continue
                for way in range(km.shape[0]):
                    length = km[way, head - start[leg + 1], tail - start[leg]]
                    if np.isnan(length):
                        continue
                    arc = (
                        length * rates[leg, way, TIME] + stops[head, TIME],
                        length * rates[leg, way, COST] + stops[head, COST],
                        rates[leg, way, LOSS] + stops[head, LOSS],
                    )
                    step = _weigh(directions, key, arc[TIME], arc[COST], arc[LOSS])
                    for label in range(first[tail], first[tail + 1]):
                        work -= 1
                        if labels[label, _KEY] + step > room:
                            break
                        time = labels[label, TIME] + sign * arc[TIME]
                        cost = labels[label, COST] + sign * arc[COST]
                        loss = labels[label, LOSS] + heed * arc[LOSS]
                        ideal = (time + to_go[TIME, head], cost + to_go[COST, head], loss + to_go[LOSS, head])
                        if not merit(aim, ideal[TIME], ideal[COST], ideal[LOSS]) < bar:
                            continue
                        k = 0
                        while k < len(limits) and (
                            _weigh(directions, k, sign * time, sign * cost, loss) + to_go[k, head]
                            <= limits[k]
                        ):
                            k += 1
                        work -= k // 2 + 4
                        if k < len(limits):
                            continue
                        work -= _LABEL_WORK + end - first[head]
                        if work < 0:
                            return value, work
                        new = (
                            time,
                            cost,
                            loss,
                            labels[label, _KEY] + step,
                            1.0 * label,
                            1.0 * head,
                            1.0 * way,
                        )
                        end = _insert(labels, first[head], end, new)
                if work < 0:
                    return value, work
            first[head + 1] = end
    for last in range(first[-2], first[-1]):
        found = merit(aim, labels[last, TIME], labels[last, COST], labels[last, LOSS])
        if found < value:
            value, label = found, last
            for leg in range(len(rates) - 1, -1, -1):
                best[leg, STOP], best[leg, WAY] = labels[label, _STOP], labels[label, _WAY]
                label = int(labels[label, _PARENT])
    return value, work


@kernel
def _weigh(directions: Floats, k: int, time: float, cost: float, loss: float) -> float:
    return float(directions[k, TIME] * time + directions[k, COST] * cost + directions[k, LOSS] * loss)


@kernel
def _insert(labels: Floats, first: int, end: int, new: tuple[float, ...]) -> int:
    """Keep the labels from `first` up to `end` undominated and sorted by key. Gives the new end."""
    for at in range(first, end):
        if labels[at, TIME] <= new[TIME] and labels[at, COST] <= new[COST] and labels[at, LOSS] <= new[LOSS]:
            return end
    kept = first
    for at in range(first, end):
        if labels[at, TIME] < new[TIME] or labels[at, COST] < new[COST] or labels[at, LOSS] < new[LOSS]:
            if kept != at:
                for column in range(len(new)):
                    labels[kept, column] = labels[at, column]
            kept += 1
    at = kept
    while at > first and labels[at - 1, _KEY] > new[_KEY]:
        for column in range(len(new)):
            labels[at, column] = labels[at - 1, column]
        at -= 1
    for column in range(len(new)):
        labels[at, column] = new[column]
    return kept + 1
