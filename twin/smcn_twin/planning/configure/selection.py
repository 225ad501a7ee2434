"""The paper's special case: one part that visits every cell once, and a vehicle service for each system."""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.arrays import Ints
from smcn_twin.model.plan import Scope
from smcn_twin.model.plant import Plant
from smcn_twin.planning.configure.catalogue import Catalogue, Choice
from smcn_twin.planning.configure.problem import NO_LIMITS, Problem, Solution, Solver
from smcn_twin.planning.configure.solve import solve

ABSORBED_GAP = 1e-3
"""Under limits, a scope absorbs an event if a plant-wide solve could gain no more than this share."""

_UNSERVED = -1


class Totals(Struct, frozen=True):
    cost: float
    time_s: float
    wait_s: float
    energy: float


class Report(Struct, frozen=True):
    objective: float
    totals: Totals
    selection: list[Choice]
    unserved: list[str]
    """Cells with no online machine, and systems whose vehicles are all offline. They add to no total."""
    feasible: bool
    penalty: float


class Selection:
    """The chosen services, kept up to date as vertices leave and return. An unknown id is a KeyError."""

    def __init__(
        self, plant: Plant, offline: Iterable[str] = (), solver: Solver = "atc", seed: int = 0
    ) -> None:
        self._plant, self._solver, self._seed = plant, solver, seed
        self._catalogue = catalogue = Catalogue(plant)
        self._offline = set(offline)
        self._online = np.ones(len(catalogue.choices), dtype=np.bool_)
        for vertex_id in self._offline:
            catalogue.mark_online(self._online, catalogue.groups_under(vertex_id), self._offline)
        self._chosen = np.full(len(catalogue.parents), _UNSERVED)
        self._floor = 0.0
        """The least objective + penalty that a plant-wide solve is known to reach."""
        self._solve_plant()

    @property
    def problem(self) -> Problem:
        """The plant-wide problem as it stands."""
        return self._catalogue.problem(self._online, self._catalogue.groups_under(None))[0]

    def report(self) -> Report:
        catalogue, solution = self._catalogue, self._assess(self._chosen)
        return Report(
            objective=solution.objective,
            totals=Totals(*(float(f"{total:.14g}") for total in solution.totals)),
            selection=[catalogue.choices[row] for row in solution.rows.tolist()],
            unserved=[catalogue.parents[group] for group in np.flatnonzero(self._chosen == _UNSERVED)],
            feasible=solution.feasible,
            penalty=solution.penalty,
        )

    def set_online(self, vertex_id: str, online: bool) -> Scope:
        """Solve one vertex's event, and return the scope that absorbed it."""
        catalogue = self._catalogue
        own = catalogue.groups_under(vertex_id)
        smallest: Scope = "cell" if self._plant.vertices[vertex_id].kind in ("machine", "cell") else "system"
        if online == (vertex_id not in self._offline):
            return smallest
        self._offline ^= {vertex_id}
        catalogue.mark_online(self._online, own, self._offline)
        if not catalogue.whole.is_limited:
            self._chosen = self._solve(own)
            return smallest

        scopes = [(smallest, own)]
        system = catalogue.groups_under(self._plant.system_of(vertex_id))
        if len(system) > len(own):
            scopes.append(("system", system))
        free = solve(replace(self.problem, caps=NO_LIMITS, targets=NO_LIMITS))
        # Losing a service cannot lower the optimum, unless its whole group goes with it.
        narrowed = not online and len(free.rows) == np.count_nonzero(self._chosen != _UNSERVED)
        self._floor = max(free.objective, self._floor if narrowed else 0.0)
        for scope, groups in scopes:
            chosen = self._solve(groups)
            solution = self._assess(chosen)
            if solution.feasible and solution.objective + solution.penalty <= self._floor * (
                1 + ABSORBED_GAP
            ):
                self._chosen = chosen
                return scope
        self._solve_plant()
        return "plant"

    def _solve_plant(self) -> None:
        self._chosen = self._solve(self._catalogue.groups_under(None))
        solution = self._assess(self._chosen)
        self._floor = solution.objective + solution.penalty if solution.feasible else 0.0

    def _solve(self, groups: Ints) -> Ints:
        """Every group's row, after these groups have chosen anew within what the others leave them."""
        problem, rows = self._catalogue.problem(self._online, groups)
        chosen = self._chosen.copy()
        chosen[groups] = _UNSERVED
        if problem.is_limited:
            used = self._assess(chosen).totals
            problem = replace(problem, caps=problem.caps.less(used), targets=problem.targets.less(used))
        picked = rows[solve(problem, self._solver, self._seed).rows]
        chosen[self._catalogue.row_group[picked]] = picked
        return chosen

    def _assess(self, chosen: Ints) -> Solution:
        return self._catalogue.whole.assess(chosen[chosen != _UNSERVED])
