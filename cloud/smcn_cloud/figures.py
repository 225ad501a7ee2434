"""Figures that take a while, worked out only when somebody asks, and away from the planner."""

import asyncio
import sys

import msgspec

from smcn_twin.graph import Metrics, live_edges, measure
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.model.plant import Plant, Status
from smcn_twin.planning.configure.selection import Report, Selection

MAX_VERTICES_IN_THREAD = 100
"""A larger graph is measured in a process of its own, since a thread would take turns with the planner."""

Edges = list[tuple[str, str]]


class Graph(msgspec.Struct, frozen=True):
    plant: Plant
    statuses: dict[str, Status]
    edges: Edges
    metrics: Metrics


class Figures:
    def __init__(self, equipment: Equipment) -> None:
        self._equipment = equipment
        self._graph: tuple[int, Graph] | None = None
        self._selection: tuple[Plant, int, Report] | None = None
        self._graph_lock, self._selection_lock = asyncio.Lock(), asyncio.Lock()

    async def graph(self) -> Graph:
        equipment, asked_at = self._equipment, self._equipment.revision
        async with self._graph_lock:
            if self._graph is None or self._graph[0] < asked_at:
                revision, plant, statuses = equipment.revision, equipment.plant, dict(equipment.statuses)
                online = [name for name, status in statuses.items() if status == "online"]
                edges = await asyncio.to_thread(live_edges, plant, online)
                self._graph = revision, Graph(plant, statuses, edges, await _measure(online, edges))
            return self._graph[1]

    async def selection(self) -> Report:
        """The nominal selection over the vertices that are online now."""
        async with self._selection_lock:
            plant, revision = self._equipment.plant, self._equipment.revision
            if self._selection is None or self._selection[0] is not plant or self._selection[1] != revision:
                offline = {name for name, status in self._equipment.statuses.items() if status != "online"}
                self._selection = (
                    plant,
                    revision,
                    await asyncio.to_thread(lambda: Selection(plant, offline).report()),
                )
            return self._selection[2]


async def _measure(vertices: list[str], edges: Edges) -> Metrics:
    if len(vertices) <= MAX_VERTICES_IN_THREAD:
        return await asyncio.to_thread(measure, vertices, edges)
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", "smcn_cloud.measure", stdin=pipe, stdout=pipe
    )
    try:
        output, _ = await process.communicate(msgspec.json.encode((vertices, edges)))
    finally:
        if process.returncode is None:
            process.kill()
    return msgspec.json.decode(output, type=Metrics)
