"""Solves one part's choices against the work that is already waiting at each vertex."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from smcn_twin.model.itinerary import Use
from smcn_twin.model.plant import Limits
from smcn_twin.planning.configure.problem import NO_LIMITS, Problem
from smcn_twin.planning.configure.repertoire import Repertoire
from smcn_twin.planning.configure.scopes import Group
from smcn_twin.planning.configure.solve import solve

CLEAR_GAIN = 0.05
"""A planned part changes service only to gain this share of the worst possible score."""
WORTH_A_TRIP = 0.2
"""The same, on top, for leaving a machine that it has already been brought to."""


class Queues:
    def __init__(self, repertoire: Repertoire) -> None:
        self.wait_s: defaultdict[str, float] = defaultdict(float)
        """By vertex. It may only grow."""
        self._repertoire = repertoire
        self._prices = (np.array(repertoire.plant.weights) / repertoire.scale.span).tolist()
        self._worst_score = sum(repertoire.plant.weights)
        self._beyond_caps: set[object] = set()

    def choose(
        self, groups: Sequence[Group], caps: Limits, targets: Limits, must_prove: bool
    ) -> list[Use] | None:
        """None if the caps are not met. With `must_prove`, only the exact solver may say so."""
        if not all(group.uses for group in groups):
            return None
        if not groups or caps == targets == NO_LIMITS:
            return [group.uses[0] if len(group.uses) == 1 else self._best(group) for group in groups]
        rows = [use for group in groups for use in group.uses]
        # As queues only grow, caps that one part cannot meet, no later one like it can.
        case = (caps, *rows) if caps != NO_LIMITS else None
        if case in self._beyond_caps:
            return None
        problem = self._problem(groups, rows, caps, targets)
        solution = solve(problem)
        if not solution.feasible and must_prove:
            solution = solve(problem, "exact")
            if not solution.feasible:
                self._beyond_caps.add(case)
        return [rows[row] for row in solution.rows.tolist()] if solution.feasible else None

    def _best(self, group: Group) -> Use:
        """With no limits a group answers for itself, in less time than it takes to call a kernel."""
        (per_cost, per_time, per_wait, per_energy), queue_s = self._prices, self.wait_s
        scores = [
            per_cost * cost
            + per_time * time_s
            + per_wait * (wait_s + queue_s[name])
            + per_energy * energy
            + bias
            for (name, _, (cost, time_s, wait_s, energy)), bias in zip(
                group.uses, self._biases(group), strict=True
            )
        ]
        return group.uses[scores.index(min(scores))]

    def _biases(self, group: Group) -> list[float]:
        _, planned, reached = group
        stay, settle = -CLEAR_GAIN * self._worst_score, -WORTH_A_TRIP * self._worst_score
        return [stay * (use is planned) + settle * (use.vertex == reached) for use in group.uses]

    def _problem(self, groups: Sequence[Group], rows: list[Use], caps: Limits, targets: Limits) -> Problem:
        plant, number, queue_s = self._repertoire.plant, self._repertoire.number, self.wait_s
        kpis = [
            (cost, time_s, wait_s + queue_s[name], energy) for name, _, (cost, time_s, wait_s, energy) in rows
        ]
        return Problem(
            np.array(kpis, dtype=np.float64),
            np.array([0, *accumulate(len(group.uses) for group in groups)]),
            np.array([number[use.vertex] for use in rows]),
            np.array([number[plant.system_of(group.uses[0].vertex) or ""] for group in groups]),
            self._repertoire.scale,
            plant.weights,
            caps,
            targets,
            np.array([bias for group in groups for bias in self._biases(group)]),
        )
