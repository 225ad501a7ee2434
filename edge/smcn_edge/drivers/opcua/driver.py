"""The driver of one `[[opcua]]` table: a machine, a reader or a sensor, each with its telemetry."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Protocol

from asyncua import ua

from smcn_edge.drivers.contract import Hub
from smcn_edge.drivers.opcua.autoid import AutoIdReader, readers
from smcn_edge.drivers.opcua.machine import Machine
from smcn_edge.drivers.opcua.machine_state import machines
from smcn_edge.drivers.opcua.nodes import OBJECTS, Nodes
from smcn_edge.drivers.opcua.session import open_session
from smcn_edge.drivers.opcua.settings import AutoIdSettings, MachineSettings, OpcUaSettings
from smcn_edge.drivers.opcua.subscription import Subscription
from smcn_edge.drivers.opcua.telemetry import Telemetry
from smcn_wire.payload import Metric

log = logging.getLogger(__name__)


class Device(Protocol):
    async def prepare(self, nodes: Nodes, base: ua.NodeId) -> None: ...
    def attach(self, metrics: Mapping[str, Metric]) -> bool: ...
    async def run(self) -> None: ...


async def drive_server(hub: Hub, settings: OpcUaSettings) -> None:
    """Runs until the server is lost, which raises OSError."""
    async with open_session(settings.url, settings.security, settings.timeout_s) as client:
        nodes = await Nodes.of(client)
        base = await _base(nodes, settings)
        subscription, telemetry = Subscription(client, settings), Telemetry(settings)
        await subscription.open()
        device = _device(hub, settings, subscription)
        await telemetry.subscribe(nodes, base, subscription)
        await device.prepare(nodes, base)
        if not device.attach(telemetry.first):
            raise OSError(f"the gateway has another device called {settings.id}")
        try:
            log.info("%s at %s is connected", settings.id, settings.url)
            telemetry.flow(partial(hub.measure, settings.id))
            await device.run()
        finally:
            subscription.close()
            hub.detach(settings.id)


async def _base(nodes: Nodes, settings: OpcUaSettings) -> ua.NodeId:
    """The device's own object, from which relative paths count."""
    role = settings.role
    if settings.node:
        return await nodes.find(settings.node)
    if isinstance(role, AutoIdSettings):
        found, what = await readers(nodes), "AutoID readers"
    elif isinstance(role, MachineSettings) and role.state is None:
        found, what = await machines(nodes), "machines that follow OPC UA for Machinery"
    else:
        return OBJECTS
    if len(found) != 1:
        raise OSError(f"it has {len(found)} {what}; `smcn probe {settings.url}` prints a table to start from")
    return next(iter(found.values()))


def _device(hub: Hub, settings: OpcUaSettings, subscription: Subscription) -> Device:
    if isinstance(settings.role, MachineSettings):
        return Machine(hub, settings, settings.role, subscription)
    if isinstance(settings.role, AutoIdSettings):
        return AutoIdReader(hub, settings.id, settings.role, subscription)
    return _Sensor(hub, settings.id, subscription)


class _Sensor:
    def __init__(self, hub: Hub, name: str, subscription: Subscription) -> None:
        self._hub, self._name, self._subscription = hub, name, subscription

    async def prepare(self, nodes: Nodes, base: ua.NodeId) -> None:
        """It has nothing but its telemetry."""

    def attach(self, metrics: Mapping[str, Metric]) -> bool:
        return self._hub.attach_sensor(self._name, "sensor", metrics)

    async def run(self) -> None:
        while True:
            await self._subscription.wait()
