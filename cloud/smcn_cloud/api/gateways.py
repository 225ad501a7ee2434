"""The gateways that the twin knows."""

from fastapi import APIRouter, HTTPException
from msgspec.structs import asdict
from pydantic import BaseModel, Field

from smcn_cloud.gateways import Gateways
from smcn_cloud.twin import Twin
from smcn_twin.mirror.decisions import why_not_retire
from smcn_twin.mirror.events import GatewayRetired


class OutboxView(BaseModel):
    records: int
    values: int
    age_s: int
    dropped_records: int
    dropped_values: int
    set_aside: int


class GatewayView(BaseModel):
    id: str
    online: bool
    warehouse: bool
    negotiating: bool
    devices: list[str]
    version: str | None = Field(description="Null, as is `outbox`, while it is not connected.")
    outbox: OutboxView | None


class GatewayList(BaseModel):
    gateways: list[GatewayView]


def routes(twin: Twin, gateways: Gateways) -> APIRouter:
    router, equipment = APIRouter(tags=["equipment"]), twin.mirror.equipment

    @router.get("/gateways")
    async def all_gateways() -> GatewayList:
        devices: dict[str, list[str]] = {name: [] for name in equipment.gateways}
        for device, sightings in equipment.sightings.items():
            for name in sightings:
                devices[name].append(device)
        views = []
        for name, gateway in equipment.gateways.items():
            session = gateways.sessions.get(name)
            views.append(
                GatewayView(
                    id=name,
                    online=gateway.online,
                    warehouse=name == equipment.keeper,
                    negotiating=gateway.is_negotiating,
                    devices=devices[name],
                    version=session.version if session else None,
                    outbox=OutboxView(**asdict(session.outbox)) if session else None,
                )
            )
        return GatewayList(gateways=views)

    @router.delete("/gateways/{id}")
    async def retire_gateway(id: str) -> GatewayList:
        """Forgets one that is gone for good, and gives those that are left."""
        if id not in equipment.gateways:
            raise HTTPException(404, f"there is no gateway {id!r}")
        if reason := why_not_retire(twin.mirror, id, is_connected=id in gateways.sessions):
            raise HTTPException(409, f"gateway {id} {reason}")
        if not gateways.sees_shop:
            blindness = "has only just reached its broker" if gateways.is_connected else "has no broker"
            raise HTTPException(409, f"the twin {blindness}, and cannot tell whether gateway {id} is gone")
        twin.record(GatewayRetired(id))
        return await all_gateways()

    return router
