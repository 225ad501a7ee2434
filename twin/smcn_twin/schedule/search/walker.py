"""One thread's search: rounds of tabu search and annealing, each from the best plan that it has seen."""

import numpy as np

from smcn_twin.schedule.problem import Ints, Problem
from smcn_twin.schedule.search.agenda import agenda_of, floor_of
from smcn_twin.schedule.search.anneal import Cooling, anneal
from smcn_twin.schedule.search.bound import Bound
from smcn_twin.schedule.search.chance import Dice, uniform
from smcn_twin.schedule.search.construct import build_plan
from smcn_twin.schedule.search.graph import Plan, Shop, empty_plan
from smcn_twin.schedule.search.neighbours import Memory
from smcn_twin.schedule.search.tabu import tabu_search
from smcn_twin.schedule.search.timing import Cost, beats, cost_of, meets

FIRST_PATIENCE, PATIENCE = 100, 15_000
"""After this many moves without gain, tabu search returns to its best plan."""
THRIFT = 0.035
MAX_THRIFT = 2.0
"""Machine time weighs THRIFT over the share of the makespan that lies above the load, up to this."""
FIRST_TRIALS = 10
"""The length of the first cooling, for each operation."""
GROWTH = 1.5
PG = 4
HOT, COLD = 0.5, 0.02
"""Temperatures, as shares of what it costs when a job of the usual weight loses the usual duration."""
FLOW = 0.05


class Walker:
    def __init__(self, problem: Problem, shop: Shop, start: Plan, bound: Bound, dice: Dice) -> None:
        self.best = start.copy()
        self.moves = np.zeros(1, np.int64)
        self._problem, self._shop, self._bound, self._dice = problem, shop, bound, dice
        self._unit = float(np.minimum.reduceat(shop.duration, problem.option_start[:-1]).mean()) or 1.0
        operations, options = len(start.order), len(shop.machine)
        self._worth = shop.duration * ((1 + bound.price * len(bound.price)) / 2)[problem.machine]
        self._memory = Memory(
            path=np.zeros(operations, np.uint32),
            near=shop.machine + np.uint32(operations),
            banned_until=np.zeros(options, np.int64),
            fatigue=np.zeros(operations),
            charge=np.zeros(options),
            dice=dice,
        )

    @property
    def cost(self) -> Cost:
        return cost_of(self._shop, self.best)

    @property
    def optimal(self) -> bool:
        return meets(self.cost, self._bound.cost)

    def walk(self, limit: Ints) -> None:
        """Until the plan is optimal or `moves` reaches limit[0], which another thread may lower."""
        trials, patience = FIRST_TRIALS * len(self.best.order), FIRST_PATIENCE
        while self.moves[0] < limit[0] and not self.optimal:
            if not meets(self.cost, (self._bound.cost[0], np.inf)):
                self._anneal(trials, limit)
                self._shorten(trials // 20, limit)
                trials = int(trials * GROWTH)
            else:
                self._shorten(patience, limit)
                patience = min(patience * PG, PATIENCE)

    def _shorten(self, patience: int, limit: Ints) -> None:
        """Machine time counts for more the nearer the makespan is to the load, and varies between rounds."""
        makespan, earliest = self.cost[1], float(self._problem.release.min())
        slack = max(makespan - self._bound.load, 0) / (makespan - earliest or 1)
        thrift = THRIFT / max(slack, THRIFT / MAX_THRIFT) * 2 ** (uniform(self._dice) - 0.5)
        np.multiply(self._worth, thrift, out=self._memory.charge)
        plan = self.best.copy()
        tabu_search(
            self._shop,
            plan,
            self.best,
            self._memory,
            self._bound.cost,
            self._unit,
            patience,
            self.moves,
            limit,
        )

    def _anneal(self, trials: int, limit: Ints) -> None:
        shop = self._shop
        weight = float(np.median(shop.weight[shop.weight > 0]))
        cooling = Cooling(HOT * weight * self._unit, COLD * weight * self._unit, trials, FLOW * weight)
        best, present, trial = (agenda_of(self.best, len(shop.last)) for _ in range(3))
        floor = floor_of(self._problem)
        anneal(shop, floor, best, present, trial, cooling, self._bound.cost, self._dice, self.moves, limit)
        plan = build_plan(
            shop, empty_plan(self._problem), best.order.astype(np.int64), best.option.astype(np.int64)
        )
        if beats(cost_of(shop, plan), self.cost):
            self.best = plan
