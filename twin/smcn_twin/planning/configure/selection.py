"""The paper's nominal case: one part that visits every cell once, and a vehicle service for each system."""

from collections.abc import Iterable
from itertools import chain

import numpy as np
from msgspec import Struct

from smcn_twin.model.plant import Plant
from smcn_twin.planning.configure.problem import Problem, Scale, Solver, kpis_of
from smcn_twin.planning.configure.solve import solve


class Choice(Struct, frozen=True, gc=False):
    parent: str
    vertex: str
    service: str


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
    """A group for each cell, then one for each system's vehicles. A device is offline with any ancestor."""

    def __init__(
        self, plant: Plant, offline: Iterable[str] = (), solver: Solver = "atc", seed: int = 0
    ) -> None:
        self._solver, self._seed, away = solver, seed, set(offline)
        # `Plant.system_of` would first index every vertex, which takes longer than the solve.
        system_of = {name: each.parent for name, each in plant.vertices.items() if each.kind == "cell"}
        self._devices = devices = [
            each for each in plant.vertices.values() if each.parent and each.kind != "cell"
        ]
        group_of = {cell: group for group, cell in enumerate(system_of)}
        groups = [group_of.setdefault(each.parent or "", len(group_of)) for each in devices]
        offered = [each.services for each in devices]
        counts, kpis = np.fromiter(map(len, offered), np.int64), kpis_of(chain.from_iterable(offered))
        group, device = np.fromiter(groups, np.int64).repeat(counts), np.arange(len(devices)).repeat(counts)
        rows = group.argsort(kind="stable")
        if away:
            is_online = [away.isdisjoint((d.id, d.parent, system_of.get(d.parent or ""))) for d in devices]
            rows = rows[np.array(is_online, np.bool_)[device[rows]]]
        starts = group[rows].searchsorted(np.arange(len(group_of) + 1))
        is_served, numbers = np.diff(starts) > 0, dict[str | None, int]()
        systems = [numbers.setdefault(system_of.get(parent, parent), len(numbers)) for parent in group_of]
        self._unserved = np.array(list(group_of), object)[~is_served].tolist()
        self._service = rows - (counts.cumsum() - counts)[device[rows]]
        self.problem = Problem(
            kpis=kpis.take(rows, axis=0),
            group_start=np.append(starts[:-1][is_served], len(rows)),
            vertex=device[rows],
            system=np.array(systems, np.int64)[is_served],
            scale=Scale.of_kpis(kpis),
            weights=plant.weights,
            caps=plant.caps,
            targets=plant.targets,
        )

    def report(self) -> Report:
        found = solve(self.problem, self._solver, self._seed)
        devices = map(self._devices.__getitem__, self.problem.vertex[found.rows].tolist())
        chosen = zip(devices, self._service[found.rows].tolist(), strict=True)
        return Report(
            objective=found.objective,
            totals=Totals(*(float(f"{total:.14g}") for total in found.totals)),
            selection=[
                Choice(each.parent or "", each.id, each.services[number].id) for each, number in chosen
            ],
            unserved=self._unserved,
            feasible=found.feasible,
            penalty=found.penalty,
        )
