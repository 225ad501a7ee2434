"""The best route for an aim: by labels alone, then by labels under tight limits, and last by a swarm."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.market.solver.aim import INFEASIBLE, Aim, adopt
from smcn_twin.market.solver.chain import LOSS, Chain, shortest
from smcn_twin.market.solver.labels import sweep
from smcn_twin.market.solver.region import reach
from smcn_twin.market.solver.swarm import PARTICLES, SETTLERS, settle, swarm

WORK = 1_500_000
"""For one search, in arcs tried and labels compared. Unlike a clock, it lets a choice be repeated."""
_PLAIN_WORK = 40_000
_AXES = np.concatenate((np.eye(3), -np.eye(3)))
_NO_LIMITS = np.full(3, np.inf)
_GRID = 4
_ZOOMS = 4
_SHARES_OF_SLACK = (1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1.0)


class Extremes(NamedTuple):
    """From `shortest`, for the least time, cost and loss, and then for the most."""

    to_go: Floats
    routes: Ints
    totals: Floats


class Found(NamedTuple):
    route: Ints
    is_feasible: bool
    is_proved: bool
    """That no route is better; or, if this one is not feasible, that none is."""


def extremes_of(chain: Chain) -> Extremes:
    return Extremes(*shortest(chain, _AXES))


def search(
    chain: Chain, extremes: Extremes, aim: Aim, seed: int, work: int, known: Ints | None = None
) -> Found:
    """The result is no worse than the route `known`."""
    side = slice(0, 3) if aim.sign > 0 else slice(3, 6)
    axes, to_go = _AXES[side], extremes.to_go[side]
    if not aim.reliability and aim.most_loss == math.inf:
        axes, to_go = axes.copy(), to_go.copy()
        axes[LOSS] = to_go[LOSS] = 0.0
    best = (extremes.routes[0] if known is None else known).copy()
    value = math.inf if known is None else settle(chain, aim, best)
    value = adopt(aim, extremes.routes, extremes.totals, best, value)
    value, left = sweep(chain, aim, axes, to_go, _NO_LIMITS, 0, best, value, min(work, _PLAIN_WORK))
    if left >= 0:
        return Found(best, value < INFEASIBLE, True)
    survey = _Survey(chain, extremes, aim, axes, to_go, best, value)
    is_proved = survey.narrow() or survey.exhaust(work)
    if not is_proved:
        survey.fly(seed)
    return Found(survey.best, survey.value < INFEASIBLE, is_proved)


class _Survey:
    """The shortest routes in more and more directions, and the limits that they put on a better route."""

    def __init__(
        self,
        chain: Chain,
        extremes: Extremes,
        aim: Aim,
        axes: Floats,
        to_go: Floats,
        best: Ints,
        value: float,
    ) -> None:
        self.chain, self.aim, self.best, self.value = chain, aim, best, value
        self.directions, self.to_go, self.routes = axes, to_go, [*extremes.routes]
        lens = axes.diagonal()
        seen = extremes.totals * lens
        self.box = np.array([seen.min(axis=0), seen.max(axis=0)])
        # What each figure loses when another is at its best: the scale on which they trade.
        corners = seen[:3] if aim.sign > 0 else seen[3:]
        self.free = 3 if lens[LOSS] else 2
        spread = np.ptp(corners[: self.free], axis=0)
        self.units = lens / np.where(spread > 1e-100, spread, 1.0)
        self.spread = np.where(spread > 1e-100, spread, 1.0)
        self.limits, self.key = _NO_LIMITS, 0

    def narrow(self) -> bool:
        """Try a grid of directions, then ever finer ones round the tightest. True if that proves `best`."""
        grid = itertools.product(range(_GRID), repeat=self.free)
        mixes = np.array([(*mix, 0)[:3] for mix in grid if sum(mix) == _GRID]) / _GRID
        moves = np.array([_AXES[a] - _AXES[b] for a, b in itertools.permutations(range(self.free), 2)])
        for zoom in range(1, _ZOOMS + 2):
            directions = mixes * self.units
            to_go, routes, totals = shortest(self.chain, directions)
            self.value = adopt(self.aim, routes, totals, self.best, self.value)
            self.directions = np.concatenate((self.directions, directions))
            self.to_go = np.concatenate((self.to_go, to_go))
            self.routes += [*routes]
            if self._tighten():
                return True
            centre = np.abs(self.directions[self.key]) * self.spread
            mixes = np.maximum(centre / centre.sum() + moves / (_GRID * 2**zoom), 0.0)
        return False

    def _tighten(self) -> bool:
        """True if no better route can exist."""
        least = self.to_go[:, 0].copy()
        self.limits = reach(self.aim, self.directions, least, self.box, self.value)
        if self.limits[0] == -np.inf:
            return True
        norms = np.abs(self.directions) @ self.spread
        slack = np.divide(self.limits - least, norms, out=np.full(len(norms), np.inf), where=norms > 0)
        self.key = int(slack.argmin())
        return False

    def exhaust(self, work: int) -> bool:
        """Sweep ever more of the slack, since a better route found early shrinks it. True if all is swept."""
        key = self.key
        least, slack = self.to_go[key, 0], self.limits[key] - self.to_go[key, 0]
        for share in _SHARES_OF_SLACK:
            limits, before = self.limits.copy(), self.value
            if share < 1:
                limits[key] = min(limits[key], least + share * slack)
            self.value, work = sweep(
                self.chain, self.aim, self.directions, self.to_go, limits, key, self.best, self.value, work
            )
            if work < 0:
                return False
            if (self.value < before and self._tighten()) or self.limits[key] <= limits[key]:
                break
        return True

    def fly(self, seed: int) -> None:
        chain = self.chain
        promise = chain.stops @ self.directions[self.key] + self.to_go[self.key]
        ranked = np.lexsort((promise, np.repeat(np.arange(len(chain.start) - 1), np.diff(chain.start))))
        starts = np.array([self.best, *self.routes[:-PARTICLES:-1]])
        routes, merits = swarm(chain, self.aim, ranked, starts, seed % 2**32)
        for particle in np.unique(merits, return_index=True)[1][:SETTLERS]:
            if (value := settle(chain, self.aim, routes[particle])) < self.value:
                self.best, self.value = routes[particle], value
