"""A plant's services as the rows of a problem: a group for each cell, then one for each system's vehicles."""

from collections.abc import Set

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from smcn_twin.arrays import Ints
from smcn_twin.model.plant import Plant, Vertex
from smcn_twin.planning.configure.problem import Problem, Scale

Mask = NDArray[np.bool_]


class Choice(Struct, frozen=True):
    parent: str
    vertex: str
    service: str


class Catalogue:
    """Every service that the plant knows, online or not."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        by_parent: dict[str, list[Vertex]] = {v.id: [] for v in plant.vertices.values() if v.kind == "cell"}
        for vertex in plant.vertices.values():
            if vertex.is_device and vertex.parent is not None:
                by_parent.setdefault(vertex.parent, []).append(vertex)
        self.parents = list(by_parent)
        self._devices = list(by_parent.values())
        self._group_of = {parent: group for group, parent in enumerate(self.parents)}
        self._system_number: dict[str | None, int] = {}
        system = [
            self._system_number.setdefault(plant.system_of(parent), len(self._system_number))
            for parent in self.parents
        ]
        devices = [device for group in self._devices for device in group]
        services = [service for device in devices for service in device.services]
        sizes = [sum(len(device.services) for device in group) for group in self._devices]
        self.choices = [Choice(d.parent or "", d.id, service.id) for d in devices for service in d.services]
        self.whole = Problem(
            kpis=np.array([service.kpis for service in services], dtype=np.float64).reshape(-1, 4),
            group_start=np.cumsum([0, *sizes], dtype=np.int64),
            vertex=np.repeat(np.arange(len(devices)), [len(device.services) for device in devices]),
            system=np.array(system, dtype=np.int64),
            scale=Scale.of(services),
            weights=plant.weights,
            caps=plant.caps,
            targets=plant.targets,
        )
        """Not for solving, as a group may be empty here."""
        self.row_group = np.repeat(np.arange(len(sizes)), sizes)

    def groups_under(self, vertex_id: str | None) -> Ints:
        """The groups that a vertex takes part in. None is the plant."""
        if vertex_id is None:
            return np.arange(len(self.parents))
        vertex = self._plant.vertices[vertex_id]
        if vertex.kind == "system":
            return np.flatnonzero(self.whole.system == self._system_number.get(vertex_id, -1))
        return np.array([self._group_of[vertex.parent or "" if vertex.is_device else vertex_id]])

    def mark_online(self, online: Mask, groups: Ints, offline: Set[str]) -> None:
        """Set these groups' rows of `online`. A device is offline with any of its ancestors."""
        for group in groups.tolist():
            online[self.whole.group_start[group] : self.whole.group_start[group + 1]] = [
                offline.isdisjoint(vertex.id for vertex in self._plant.lineage(device.id))
                for device in self._devices[group]
                for _ in device.services
            ]

    def problem(self, online: Mask, groups: Ints) -> tuple[Problem, Ints]:
        """The problem over these groups' online rows, and the catalogue's number for each of its rows."""
        wanted = np.zeros(len(self.parents), dtype=np.bool_)
        wanted[groups] = True
        rows = np.flatnonzero(online & wanted[self.row_group])
        served, starts = np.unique(self.row_group[rows], return_index=True)
        problem = replace(
            self.whole,
            kpis=self.whole.kpis[rows],
            group_start=np.append(starts, len(rows)),
            vertex=self.whole.vertex[rows],
            system=self.whole.system[served],
        )
        return problem, rows
