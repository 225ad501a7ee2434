"""A plant's services as the rows of a problem: a group for each cell, then one for each system's vehicles."""

from collections.abc import Set
from itertools import chain

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from smcn_twin.arrays import Ints
from smcn_twin.model.plant import Plant, Vertex
from smcn_twin.planning.configure.problem import Problem, Scale, kpis_of

Mask = NDArray[np.bool_]


class Choice(Struct, frozen=True, gc=False):
    parent: str
    vertex: str
    service: str


class Choices(dict[int, Choice]):
    """The Choice of each row, made when it is first asked for: most rows are never chosen."""

    def __init__(self, devices: list[Vertex], row_device: Ints, row_service: Ints) -> None:
        self._devices, self._row_device, self._row_service = devices, row_device.data, row_service.data

    def __len__(self) -> int:
        return len(self._row_device)

    def __missing__(self, row: int) -> Choice:
        device = self._devices[self._row_device[row]]
        service = device.services[self._row_service[row]]
        choice = self[row] = Choice(device.parent or "", device.id, service.id)
        return choice


class Catalogue:
    """Every service that the plant knows, online or not."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        # `Plant.system_of` would first index every vertex, which takes longer than the solve.
        system_of: dict[str, str | None] = {}
        devices, parents, offered = [], [], []
        for vertex in plant.vertices.values():
            if vertex.kind == "cell":
                system_of[vertex.id] = vertex.parent
            elif vertex.kind != "system" and vertex.parent is not None:
                devices.append(vertex)
                parents.append(vertex.parent)
                offered.append(vertex.services)
        self._group_of = group_of = {cell: group for group, cell in enumerate(system_of)}
        numbers = [group_of.setdefault(parent, len(group_of)) for parent in parents]
        self.parents = list(group_of)
        self._system_number: dict[str | None, int] = {}
        system = [
            self._system_number.setdefault(system_of.get(parent, parent), len(self._system_number))
            for parent in self.parents
        ]
        counts = np.fromiter(map(len, offered), np.int64)
        group = np.fromiter(numbers, np.int64).repeat(counts)
        order = group.argsort(kind="stable")
        kpis = kpis_of(chain.from_iterable(offered)).take(order, axis=0)
        self.row_group, row_device = group[order], np.arange(len(devices)).repeat(counts)[order]
        self._devices = devices
        self.choices = Choices(devices, row_device, order - (counts.cumsum() - counts)[row_device])
        self.whole = Problem(
            kpis=kpis,
            group_start=self.row_group.searchsorted(np.arange(len(system) + 1)),
            vertex=row_device,
            system=np.array(system, dtype=np.int64),
            scale=Scale.of_kpis(kpis),
            weights=plant.weights,
            caps=plant.caps,
            targets=plant.targets,
        )
        """Not for solving, as a group may be empty here."""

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
        rows = self._rows_of(groups)
        online[rows] = [
            offline.isdisjoint(vertex.id for vertex in self._plant.lineage(self._devices[device].id))
            for device in self.whole.vertex[rows].tolist()
        ]

    def problem(self, online: Mask, groups: Ints) -> tuple[Problem, Ints]:
        """The problem over these rising groups' online rows, and the catalogue's number for each row."""
        rows = self._rows_of(groups)
        rows = rows[online[rows]]
        edges = rows.searchsorted(self.whole.group_start[groups])
        served = edges < rows.searchsorted(self.whole.group_start[groups + 1])
        problem = replace(
            self.whole,
            kpis=self.whole.kpis.take(rows, axis=0),
            group_start=np.concatenate((edges[served], [len(rows)])),
            vertex=self.whole.vertex[rows],
            system=self.whole.system[groups[served]],
        )
        return problem, rows

    def _rows_of(self, groups: Ints) -> Ints:
        if len(groups) == 1:
            return np.arange(self.whole.group_start[groups[0]], self.whole.group_start[groups[0] + 1])
        wanted = np.zeros(len(self.parents), dtype=np.bool_)
        wanted[groups] = True
        return np.flatnonzero(wanted[self.row_group])
