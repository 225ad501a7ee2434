"""Alarms, and their acknowledgement."""

from fastapi import APIRouter, HTTPException
from msgspec.structs import asdict
from pydantic import BaseModel, Field

from smcn_cloud.clock import iso
from smcn_cloud.twin import Twin
from smcn_twin.mirror.alarms import Alarm, AlarmKind
from smcn_twin.mirror.events import AlarmAcknowledged


class AlarmView(BaseModel):
    id: int
    time: str
    kind: AlarmKind
    text: str
    vertex: str | None
    gateway: str | None
    order: str | None
    part: str | None
    tag: str | None
    place: str | None
    event: int | None = Field(description="The id of the event that raised it, if it is about a condition.")


class Alarms(BaseModel):
    alarms: list[AlarmView]


def routes(twin: Twin) -> APIRouter:
    router, alarms = APIRouter(tags=["alarms"]), twin.mirror.alarms

    @router.get("/alarms")
    async def open_alarms() -> Alarms:
        """Those that nobody has acknowledged, and whose condition has not ended."""
        return Alarms(alarms=list(map(_view, alarms.open.values())))

    @router.post("/alarms/{id}/acknowledge")
    async def acknowledge(id: int) -> AlarmView:
        alarm = alarms.open.get(id)
        if alarm is None:
            raise HTTPException(404, f"no alarm {id} is open")
        twin.record(AlarmAcknowledged(id))
        return _view(alarm)

    return router


def _view(a: Alarm) -> AlarmView:
    return AlarmView(id=a.id, time=iso(a.at), text=a.text, part=a.part, event=a.event, **asdict(a.concern))
