"""The graph, its vertices and the nominal selection."""

from typing import Any

import msgspec
from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel, Field

from smcn_cloud.figures import Figures, Graph
from smcn_cloud.gateways import Gateways
from smcn_cloud.twin import Twin
from smcn_twin.graph import live_edges
from smcn_twin.mirror.conditions import lost_gateway
from smcn_twin.mirror.events import MaintenanceSet
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plant import Kind, Status, Vertex
from smcn_wire.payload import Quality


class VertexView(BaseModel):
    id: str
    kind: Kind
    parent: str | None
    status: Status
    gateway: str | None = Field(description="The one that has it, or that last had it.")
    gateway_lost: bool = Field(description="Whether it cannot be reached because its gateway cannot.")


class ServiceView(BaseModel):
    id: str
    process: str | None
    cost: float
    setup_s: float
    process_s: float
    wait_s: float
    energy: float


class VertexDetail(VertexView):
    services: list[ServiceView]
    readings: dict[str, float | int | bool | str | None] = Field(description="Its latest Sparkplug metrics.")
    qualities: dict[str, str] = Field(description="Of the readings that are not good: `bad` or `stale`.")


class MetricsView(BaseModel):
    vertices: int
    edges: int
    mean_degree: float
    diameter: int
    density: float
    mean_clustering: float
    degree_distribution: dict[int, int]
    components: int


class LiveGraph(BaseModel):
    vertices: list[VertexView] = Field(description="Every known vertex.")
    edges: list[tuple[str, str]] = Field(description="Of the live graph, which has only the online vertices.")


class GraphView(LiveGraph):
    metrics: MetricsView


class ChoiceView(BaseModel):
    parent: str
    vertex: str
    service: str


class ConfigurationView(BaseModel):
    objective: float
    totals: dict[str, float]
    selection: list[ChoiceView]
    unserved: list[str]
    feasible: bool


def routes(twin: Twin, gateways: Gateways) -> APIRouter:
    router, equipment = APIRouter(tags=["equipment"]), twin.mirror.equipment
    figures = Figures(equipment)

    @router.get("/graph", response_model=GraphView | LiveGraph)
    async def graph(metrics: bool = True) -> Response:
        """`metrics=false` leaves those out, since they take seconds for a large plant."""
        found = await figures.graph() if metrics else None
        body = graph_body(twin.mirror, found) | ({"metrics": found.metrics} if found else {})
        # Validating a large graph would keep the planner waiting.
        return Response(msgspec.json.encode(body), media_type="application/json")

    @router.get("/configuration", response_model=ConfigurationView)
    async def configuration() -> Any:
        """What `smcn configure` would choose from the vertices that are online now."""
        return msgspec.to_builtins(await figures.selection())

    @router.get("/vertices/{id}")
    async def vertex(id: str) -> VertexDetail:
        found = equipment.plant.vertices.get(id)
        if found is None:
            raise HTTPException(404, f"there is no vertex {id!r}")
        readings = gateways.readings(id)
        return VertexDetail(
            **_vertex(twin.mirror, found, equipment.statuses[id]),
            services=[ServiceView(**msgspec.structs.asdict(service)) for service in found.services],
            readings={name: m.value for name, m in readings.items() if not isinstance(m.value, bytes)},
            qualities={
                name: Quality(each.quality).name.lower()
                for name, each in readings.items()
                if each.quality in (Quality.BAD, Quality.STALE)
            },
        )

    @router.post("/vertices/{id}/maintenance")
    async def begin_maintenance(id: str) -> VertexDetail:
        """It, and all under it, finish what they are doing and get no more work."""
        await vertex(id)
        twin.record(MaintenanceSet(id, True))
        return await vertex(id)

    @router.post("/vertices/{id}/release")
    async def end_maintenance(id: str) -> VertexDetail:
        await vertex(id)
        twin.record(MaintenanceSet(id, False))
        return await vertex(id)

    return router


def graph_body(mirror: Mirror, measured: Graph | None = None) -> dict[str, Any]:
    """As it is now, or as it was when it was `measured`."""
    source = measured or mirror.equipment
    plant, statuses = source.plant, source.statuses
    online = [name for name, status in statuses.items() if status == "online"]
    return {
        "vertices": [_vertex(mirror, vertex, statuses[name]) for name, vertex in plant.vertices.items()],
        "edges": measured.edges if measured else live_edges(plant, online),
    }


def _vertex(mirror: Mirror, vertex: Vertex, status: Status) -> dict[str, Any]:
    name, equipment = vertex.id, mirror.equipment
    lost = lost_gateway(mirror, name)
    gateway = equipment.owners.get(name) or lost or next(reversed(equipment.sightings.get(name, {})), None)
    place = {"id": name, "kind": vertex.kind, "parent": vertex.parent}
    return place | {"status": status, "gateway": gateway, "gateway_lost": lost is not None}
