"""One thread's search: rounds of tabu search and annealing, each from the best plan that it has seen."""

import numpy as np

from smcn_twin.arrays import Ints
from smcn_twin.chance import Dice, uniform
from smcn_twin.planning.problem import Problem
from smcn_twin.planning.schedule.search.agenda import agenda_of
from smcn_twin.planning.schedule.search.anneal import Cooling, anneal
from smcn_twin.planning.schedule.search.bound import Bound
from smcn_twin.planning.schedule.search.construct import build_plan
from smcn_twin.planning.schedule.search.graph import Plan, Shop, empty_plan
from smcn_twin.planning.schedule.search.neighbours import Memory
from smcn_twin.planning.schedule.search.tabu import Aim, tabu_search
from smcn_twin.planning.schedule.search.timing import Cost, beats, cost_of, meets

FIRST_PATIENCE, PATIENCE = 1000, 15_000
"""After this many moves without gain, tabu search returns to its best plan."""
THRIFT, MAX_THRIFT = 0.04, 2.0
"""Machine time weighs THRIFT over the share of the makespan that lies above the load, up to the limit."""
FIRST_TRIALS = 10
"""The length of the first cooling, for each operation."""
GROWTH = 1.5
"""Each cooling is this much longer than the last, since nobody knows when the search will be stopped."""
HOT, COLD = 0.5, 0.02
"""Temperatures, as shares of what it costs when a job of the usual weight loses the usual duration."""
FLOW = 0.1
PULL = 1.5
"""In usual durations."""
LEEWAY, MAX_LEEWAY = 0.45, 3.0
"""That of a job of the usual weight, and of the lightest."""


class Walker:
    def __init__(self, problem: Problem, shop: Shop, start: Plan, bound: Bound, dice: Dice) -> None:
        self.best = start.copy()
        self.moves = np.zeros(1, np.int64)
        self._problem, self._shop, self._bound, self._dice = problem, shop, bound, dice
        self._unit = float(np.minimum.reduceat(shop.duration, problem.mode_start[:-1]).mean()) or 1.0
        self._weight = float(np.median(shop.weight[shop.weight > 0])) if shop.weight.any() else 1.0
        self._leeway = LEEWAY / np.maximum(shop.weight / self._weight, LEEWAY / MAX_LEEWAY)
        self._worth = shop.duration * ((1 + bound.price * len(bound.price)) / 2)[problem.machine]
        operations, modes = len(start.order), len(shop.machine)
        self._memory = Memory(
            path=np.zeros(operations, np.uint32),
            near=shop.machine + np.uint32(operations),
            banned_until=np.zeros(modes, np.int64),
            fatigue=np.zeros(operations),
            charge=np.zeros(modes),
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
        on_time = self._bound.cost[0], np.inf
        while self.moves[0] < limit[0] and not self.optimal:
            if meets(self.cost, on_time):
                self._tabu(self._bound.cost, 0.0, patience, limit)
                patience = PATIENCE
            else:
                self._tabu(on_time, PULL * self._unit, trials // 3, limit)
                self._anneal(on_time, trials, limit)
                self._tabu(self._bound.cost, 0.0, trials // 30, limit)
                trials = int(trials * GROWTH)

    def _tabu(self, enough: Cost, pull: float, patience: int, limit: Ints) -> None:
        """Machine time counts for more the nearer the makespan is to the load, and varies between rounds."""
        makespan, opening = self.cost[1], float(self._problem.release.min())
        slack = (makespan - self._bound.load) / (makespan - opening or 1)
        thrift = THRIFT / max(slack, THRIFT / MAX_THRIFT) * 2 ** (uniform(self._dice) - 0.5)
        np.multiply(self._worth, thrift, out=self._memory.charge)
        aim = Aim(enough, patience, self._unit, pull, self._leeway)
        tabu_search(self._shop, self.best.copy(), self.best, self._memory, aim, self.moves, limit)

    def _anneal(self, enough: Cost, trials: int, limit: Ints) -> None:
        if self.moves[0] >= limit[0]:
            return
        shop, loss = self._shop, self._weight * self._unit
        cooling = Cooling(enough, trials, HOT * loss, COLD * loss, FLOW * self._weight)
        best, present, trial = (agenda_of(self._problem, self.best) for _ in range(3))
        anneal(self._problem, best, present, trial, cooling, self._dice, self.moves, limit)
        plan = build_plan(shop, empty_plan(self._problem), best.order, best.mode)
        if beats(cost_of(shop, plan), self.cost):
            self.best = plan
