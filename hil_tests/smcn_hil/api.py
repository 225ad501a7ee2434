"""Routes that act on the virtual devices. The twin learns of it as it would of a real fault."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from smcn_hil.fixture_reader import FixtureReader
from smcn_hil.proxy import Proxy
from smcn_hil.site import Device, Site


class DeviceView(BaseModel):
    id: str
    kind: str
    parent: str | None
    plugged: bool
    failed: bool
    busy: bool
    reader: bool = Field(description="Whether it has an RFID reader.")


class Rig(BaseModel):
    speed: float
    twin_cut: bool
    devices: list[DeviceView]


class Failure(BaseModel):
    model_config = ConfigDict(extra="forbid")

    repair_s: float | None = Field(None, ge=0, le=4e6, description="Plant seconds until it repairs itself.")


def rig_routes(site: Site, twin_link: Proxy) -> APIRouter:
    router = APIRouter(prefix="/rig", tags=["rig"])
    is_cut = False

    def act(name: str, action: Callable[[Device], None]) -> DeviceView:
        if name not in site.devices:
            raise HTTPException(404, f"the rig has no device {name!r}")
        action(site.devices[name])
        return _view(site, name)

    def reader_of(name: str) -> FixtureReader:
        if name not in site.readers:
            raise HTTPException(404, f"the rig has no reader on {name!r}")
        return site.readers[name]

    @router.get("")
    async def rig() -> Rig:
        devices = [_view(site, name) for name in site.devices]
        return Rig(speed=site.bench.speed, twin_cut=is_cut, devices=devices)

    @router.post("/twin/cut")
    async def cut() -> Rig:
        """Cut the link between the twin and the broker. The gateways keep theirs."""
        nonlocal is_cut
        is_cut = True
        twin_link.cut()
        return await rig()

    @router.post("/twin/mend")
    async def mend() -> Rig:
        nonlocal is_cut
        is_cut = False
        twin_link.mend()
        return await rig()

    @router.post("/{id}/fail")
    async def fail(id: str, failure: Annotated[Failure | None, Body()] = None) -> DeviceView:
        return act(id, lambda device: device.fail(failure.repair_s if failure else None))

    @router.post("/{id}/repair")
    async def repair(id: str) -> DeviceView:
        return act(id, lambda device: device.repair())

    @router.post("/{id}/unplug")
    async def unplug(id: str) -> DeviceView:
        return act(id, lambda device: device.unplug())

    @router.post("/{id}/plug")
    async def plug(id: str) -> DeviceView:
        return act(id, lambda device: device.plug())

    @router.post("/{id}/reader/unplug")
    async def unplug_reader(id: str) -> DeviceView:
        return act(id, lambda _: reader_of(id).unplug())

    @router.post("/{id}/reader/plug")
    async def plug_reader(id: str) -> DeviceView:
        return act(id, lambda _: reader_of(id).plug())

    return router


def _view(site: Site, name: str) -> DeviceView:
    device = site.devices[name]
    vertex = device.vertex
    states = {"plugged": device.plugged, "failed": device.failed, "busy": device.busy}
    return DeviceView(
        id=vertex.id, kind=vertex.kind, parent=vertex.parent, reader=name in site.readers, **states
    )
