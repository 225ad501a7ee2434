"""A tender as a layered graph: the origin, the bids of each step, and the destination.

Its three figures add up along a route: time, cost, and loss, which is minus the logarithm of reliability.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.market.figures import HUGE, NOTHING, Figures, of_bid, of_km
from smcn_twin.market.model import Bid, Carrier, Problem
from smcn_twin.market.roads import Distances

TIME, COST, LOSS = range(3)
STOP, WAY = range(2)
"""The columns of a route, which has a row for each leg: where it ends, and how it gets there."""
STAY = 0
"""The way of a lot that needs no haul. Way n is the nth carrier."""
TOTAL_LOSS = 1000.0
"""Of a reliability of zero: finite, but so large that exp(-loss) is 0."""
_ANYWHERE = -1
_NO_ROADS: Mapping[str, float] = {}


class Chain(NamedTuple):
    """Layer n has the stops from start[n] up to start[n + 1]. Leg n runs from layer n to the next."""

    start: Ints
    stops: Floats
    """[stop, figure]"""
    rates: Floats
    """[leg, way, figure]: the time and cost of a kilometre, and the loss of the whole haul."""
    offset: Ints
    """Where each leg begins in `km`."""
    km: Floats
    """For each leg, [way, head, tail] laid flat. NaN where that way does not join the two stops."""


def build_chain(problem: Problem, bids: Sequence[Sequence[Bid]], carriers: Sequence[Carrier]) -> Chain:
    """From those of the problem's bids and carriers that may be chosen."""
    layers: list[Sequence[str | None]] = [[bid.place for bid in step] for step in bids]
    layers = [[problem.origin], *layers, [problem.destination]]
    if problem.carriers is None:
        layers = [[None] * len(layer) for layer in layers]
    codes: dict[str | None, int] = {None: _ANYWHERE}
    names: list[dict[str | None, int]] = [{} for _ in layers]
    places: list[int] = []
    for layer, slots in zip(layers, names, strict=True):
        for place in layer:
            places += codes.setdefault(place, len(codes)), slots.setdefault(place, len(slots))
    figures = [*NOTHING]
    for step in bids:
        for bid in step:
            figures += of_bid(bid)
    figures += NOTHING
    for leg in range(len(layers) - 1):
        figures += NOTHING
        for carrier in carriers:
            figures += of_km(carrier, problem.kg[leg])
    start = np.array([0, *accumulate(map(len, layers))])
    tables = (
        _table(each, [*sources], [*targets]) for sources, targets in pairwise(names) for each in carriers
    )
    table = np.concatenate([np.empty(0), *tables])
    return Chain(start, *_lay_out(start, np.array(places), np.array(figures, float), table))


def _table(carrier: Carrier, sources: list[str | None], targets: list[str | None]) -> Floats:
    """[source, target], laid flat."""
    if isinstance(carrier.km, Distances):
        return carrier.km.between(sources, targets).ravel()
    rows = (_NO_ROADS if source is None else carrier.km.get(source, _NO_ROADS) for source in sources)
    return np.array(
        [math.nan if to is None else row.get(to, math.nan) for row in rows for to in targets], float
    )


@kernel
def _lay_out(
    start: Ints, places: Ints, figures: Floats, table: Floats
) -> tuple[Floats, Floats, Ints, Floats]:
    """`places` has two numbers for each stop: its place among all, and among those of its layer.

    `figures` has three for each stop, and then three for each way of each leg.
    """
    for at in range(LOSS, len(figures), 3):
        figures[at] = -math.log(figures[at]) if figures[at] > 0 else TOTAL_LOSS
    legs, split = len(start) - 2, 3 * start[-1]
    ways = (len(figures) - split) // (3 * legs)
    offset, width = np.zeros(legs + 1, np.int64), np.zeros(legs + 1, np.int64)
    for layer in range(legs + 1):
        for stop in range(start[layer], start[layer + 1]):
            width[layer] = max(width[layer], places[2 * stop + 1] + 1)
    for leg in range(legs):
        pairs = (start[leg + 1] - start[leg]) * (start[leg + 2] - start[leg + 1])
        offset[leg + 1] = offset[leg] + ways * pairs
    km, at, read = np.empty(offset[legs]), 0, 0
    for leg in range(legs):
        for way in range(ways):
            for head in range(start[leg + 1], start[leg + 2]):
                for tail in range(start[leg], start[leg + 1]):
                    source, target = places[2 * tail], places[2 * head]
                    if source == target or min(source, target) == _ANYWHERE:
                        km[at] = 0.0 if way == STAY else np.nan
                    elif way == STAY:
                        km[at] = np.nan
                    else:
                        length = table[read + places[2 * tail + 1] * width[leg + 1] + places[2 * head + 1]]
                        km[at] = length if 0 <= length <= HUGE else np.nan
                    at += 1
            if way != STAY:
                read += width[leg] * width[leg + 1]
    return figures[:split].reshape(-1, 3), figures[split:].reshape(legs, ways, 3), offset, km


@kernel
def leg_km(chain: Chain, leg: int) -> Floats:
    """[way, head, tail], with stops counted within their layers."""
    tails, heads = chain.start[leg + 1] - chain.start[leg], chain.start[leg + 2] - chain.start[leg + 1]
    return chain.km[chain.offset[leg] : chain.offset[leg + 1]].reshape(chain.rates.shape[1], heads, tails)


@kernel
def total_of(chain: Chain, route: Ints) -> Figures:
    """NaN in time and cost if the route takes a way that is not there."""
    start, stops, rates, offset, km = chain
    time, cost, loss, tail = 0.0, 0.0, 0.0, 0
    for leg in range(len(route)):
        head, way = route[leg, STOP], route[leg, WAY]
        row = way * (start[leg + 2] - start[leg + 1]) + head - start[leg + 1]
        length = km[offset[leg] + row * (start[leg + 1] - start[leg]) + tail - start[leg]]
        time += length * rates[leg, way, TIME] + stops[head, TIME]
        cost += length * rates[leg, way, COST] + stops[head, COST]
        loss += rates[leg, way, LOSS] + stops[head, LOSS]
        tail = head
    return time, cost, loss


@kernel
def shortest(chain: Chain, directions: Floats) -> tuple[Floats, Ints, Floats]:
    """For each direction, which weighs the three figures, the routes whose weighted sum is least.

    Gives that sum from each stop onward, as [direction, stop], the route from the origin, and its totals.
    The sum is infinite where no road leads on, and the route of such an origin means nothing.
    """
    start, stops, rates, offset, all_km = chain
    count, legs, has_negative = len(directions), len(rates), False
    for k in range(count):
        has_negative |= min(directions[k, TIME], directions[k, COST]) < 0
    to_go = np.full((count, len(stops)), np.inf)
    routes, totals = np.zeros((count, legs, 2), np.int64), np.empty((count, 3))
    for k in range(count):
        to_go[k, -1] = 0.0
    for leg in range(legs - 1, -1, -1):
        km, longest = leg_km(chain, leg), 0.0
        for at in range(offset[leg], offset[leg + 1] if has_negative else 0):
            longest = all_km[at] if all_km[at] > longest else longest
        for k in range(count):
            least, worst = to_go[k, start[leg] : start[leg + 1]], np.inf
            for head in range(km.shape[1]):
                for way in range(km.shape[0]):
                    per_km, rest = _arc(stops, rates, directions, to_go, k, leg, way, start[leg + 1] + head)
                    # Most bids are no gain to any tail, however near it is.
                    if min(0.0, longest * per_km) + rest >= worst:
                        continue
                    worst = -np.inf
                    for tail in range(len(least)):
                        value = km[way, head, tail] * per_km + rest
                        least[tail] = value if value < least[tail] else least[tail]
                        worst = least[tail] if least[tail] > worst else worst
    for leg in range(legs):
        km = leg_km(chain, leg)
        for k in range(count):
            tail, lowest = routes[k, leg - 1, STOP] - start[leg] if leg else 0, np.inf
            routes[k, leg, STOP] = start[leg + 1]
            for head in range(km.shape[1]):
                for way in range(km.shape[0]):
                    per_km, rest = _arc(stops, rates, directions, to_go, k, leg, way, start[leg + 1] + head)
                    if km[way, head, tail] * per_km + rest < lowest:
                        lowest = km[way, head, tail] * per_km + rest
                        routes[k, leg, STOP], routes[k, leg, WAY] = start[leg + 1] + head, way
    for k in range(count):
        totals[k, TIME], totals[k, COST], totals[k, LOSS] = total_of(chain, routes[k])
    return to_go, routes, totals


@kernel
def _arc(
    stops: Floats, rates: Floats, directions: Floats, to_go: Floats, k: int, leg: int, way: int, head: int
) -> tuple[float, float]:
    """In direction k: the weight of a kilometre to `head`, and of all else from there to the end."""
    time, cost, loss = directions[k, TIME], directions[k, COST], directions[k, LOSS]
    rest = time * stops[head, TIME] + cost * stops[head, COST] + to_go[k, head]
    rest += loss * (stops[head, LOSS] + rates[leg, way, LOSS])
    return time * rates[leg, way, TIME] + cost * rates[leg, way, COST], rest
