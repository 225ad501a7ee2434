"""How the twin and its gateways are doing, for a supervisor, for Prometheus and for people."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from fastapi import APIRouter, Response
from msgspec.structs import asdict
from pydantic import BaseModel, Field

from smcn_cloud.clock import iso
from smcn_cloud.gateways import Gateways
from smcn_cloud.history.service import History
from smcn_cloud.twin import Twin
from smcn_twin.mirror.decisions import NEGOTIATED
from smcn_twin.model.negotiation import Mode
from smcn_twin.model.plant import Status
from smcn_wire.exposition import CONTENT_TYPE, Figure, expose, outbox_figures


class Health(BaseModel):
    site: str
    broker_connected: bool
    gateways_online: int


class PlantStatus(BaseModel):
    site: str
    now: str
    clock_rate: float
    event_id: int = Field(description="The latest event that this reflects.")
    broker_connected: bool
    negotiating: list[str] = Field(description="The gateways that have said that they decide for themselves.")
    negotiation: Mode = Field(description="When they may, by the plant file.")
    kpis: dict[str, float] | None = Field(description="As in the latest `kpis` event.")
    late: list[str]
    resilience: float | None
    integrity: float | None
    network: bool = Field(description="Whether the plant has a data network.")
    rig: bool = Field(description="Whether there are routes under /rig.")


def routes(twin: Twin, gateways: Gateways, history: History, has_rig: bool) -> APIRouter:
    router, equipment = APIRouter(tags=["service"]), twin.mirror.equipment

    @router.get("/healthz")
    async def health() -> Health:
        online = sum(gateway.online for gateway in equipment.gateways.values())
        return Health(
            site=equipment.plant.site, broker_connected=gateways.is_connected, gateways_online=online
        )

    @router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """For Prometheus."""
        return Response(
            expose(_figures(twin, gateways, history), twin.plan_seconds.collect()), 200, None, CONTENT_TYPE
        )

    @router.get("/api/v1/status")
    async def status() -> PlantStatus:
        mirror = twin.mirror
        appraisal, recovery = mirror.appraisal, mirror.plan.recovery
        return PlantStatus(
            site=equipment.plant.site,
            now=iso(twin.clock.now()),
            clock_rate=twin.clock.rate,
            event_id=twin.journal.last_id,
            broker_connected=gateways.is_connected,
            negotiating=[name for name, gateway in equipment.gateways.items() if gateway.is_negotiating],
            negotiation=equipment.plant.negotiation.mode,
            kpis=appraisal.kpis._asdict() if appraisal and appraisal.kpis else None,
            late=[name for name in appraisal.late if name in mirror.book.open] if appraisal else [],
            resilience=recovery.resilience if recovery else None,
            integrity=recovery.integrity if recovery else None,
            network=equipment.plant.network is not None,
            rig=has_rig,
        )

    return router


def _figures(twin: Twin, gateways: Gateways, history: History) -> Iterator[Figure]:
    mirror, equipment = twin.mirror, twin.mirror.equipment
    statuses = dict.fromkeys(get_args(Status), 0) | Counter(equipment.statuses.values())
    online = {name: gateway.online for name, gateway in equipment.gateways.items()}
    yield Figure("broker_connected", "Whether the broker is connected.", gateways.is_connected)
    yield Figure("gateway_online", "Whether the gateway is online.", online, "gateway")
    yield Figure("vertices", "Known vertices.", statuses, "status")
    yield Figure("orders_open", "Orders that are neither done nor cancelled.", len(mirror.book.open))
    late = mirror.book.open.keys() & (mirror.appraisal.late if mirror.appraisal else ())
    yield Figure("orders_late", "Orders that the plan finishes after their due date.", len(late))
    blocked = sum(reason != NEGOTIATED for reason in mirror.plan.blocked.values())
    yield Figure("parts_blocked", "Parts that the plan does not take to their end.", blocked)
    yield Figure("alarms_open", "Alarms that nobody has acknowledged.", len(mirror.alarms.open))
    yield Figure("events_total", "Events in the journal.", twin.journal.last_id)
    yield from outbox_figures({name: session.outbox for name, session in gateways.sessions.items()})
    for name, value in asdict(history.status()).items():
        is_count = name.startswith(("values_", "messages_")) or name.endswith(
            ("failures", "rejected", "dropped")
        )
        yield Figure(
            f"history_{name}{'_total' * is_count}",
            "See docs/running.md.",
            value,
        )
