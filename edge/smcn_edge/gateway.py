"""The gateway: drivers, twin and peers feed one executor, whose effects leave once they are stored."""

import asyncio
import sqlite3
from collections.abc import Mapping, Sequence
from functools import partial

from msgspec.structs import replace

from smcn_edge.drivers.contract import Attachment, Condition
from smcn_edge.drivers.controller import drive_controller
from smcn_edge.drivers.reader import drive_reader
from smcn_edge.drivers.reader_settings import ReaderSettings
from smcn_edge.drivers.supervisor import keep_driving, supervise
from smcn_edge.peers import Peers
from smcn_edge.settings import GatewaySettings, PortSettings
from smcn_edge.store import Store
from smcn_edge.uplink import RESEND_S, Uplink
from smcn_twin.errors import InputError
from smcn_twin.execute.executor import Executor
from smcn_twin.model.report import DeviceReport, PartReport, Report, TagReport
from smcn_wire.broker import Broker
from smcn_wire.claim import keep_connected_as
from smcn_wire.payload import Metric, wall_ms
from smcn_wire.vocabulary import claim_topic


class Gateway:
    def __init__(self, settings: GatewaySettings, store: Store) -> None:
        self._settings, self._store = settings, store
        self._executor = Executor(settings.id, store.memory, store.command.share)
        self._uplink = Uplink(settings, store, self._restate, self._follow)
        self._peers = Peers(settings.site, settings.id, self._executor, self._settle)
        self._attached: dict[str, Attachment] = {}
        self._reported: dict[str, DeviceReport] = {}
        self._failure: sqlite3.Error | None = None
        self._is_stopping = False

    async def run(self) -> None:
        """Until it is cancelled. Raises sqlite3.Error if the disk fails."""
        settings, client = self._settings, f"smcn:{self._settings.site}:{self._settings.id}"
        self._settle()
        # Readers come first, so that a controller's glob never takes a reader's port.
        ports: list[ReaderSettings | PortSettings] = [*settings.readers, *settings.ports]
        async with asyncio.TaskGroup() as group:
            tasks = [
                group.create_task(supervise(ports, self._drive_port)),
                group.create_task(
                    keep_connected_as(
                        Broker(settings.broker, settings.access),
                        client,
                        claim_topic(settings.site, settings.id),
                        {"node": self._uplink.node, "peer": self._peers},
                        InputError("gateway", "id", "is in use"),
                    )
                ),
            ]
            if settings.servers:
                # asyncua would double the memory of a gateway that has no use for it.
                from smcn_edge.drivers.opcua.driver import drive_server

                for server in settings.servers:
                    driver = keep_driving(f"{server.id} at {server.url}", partial(drive_server, self, server))
                    tasks.append(group.create_task(driver))
            try:
                while self._failure is None:
                    await asyncio.sleep(RESEND_S)
                    self._uplink.tick()
                    self._peers.tick()
            finally:
                self._is_stopping = True
                for task in tasks:
                    task.cancel()
        raise self._failure

    def attach(self, attachment: Attachment, condition: Condition) -> bool:
        name = attachment.vertex.id
        if self._uplink.has_device(name):
            return False
        self._attached[name] = attachment
        self._executor.connect(name, attachment.boot_id, condition.reading)
        self._reported[name] = _report(name, condition)
        self._uplink.device_born(
            name, {"Kind": attachment.vertex.kind, **_state(condition), **attachment.metrics}
        )
        self._settle(self._describe(name))
        return True

    def attach_sensor(self, name: str, kind: str, metrics: Mapping[str, int | float | Metric]) -> bool:
        if self._uplink.has_device(name):
            return False
        self._uplink.device_born(name, {"Kind": kind, **metrics})
        return True

    def sight(self, report: TagReport) -> None:
        self._settle(report)

    def update(self, device: str, condition: Condition) -> None:
        self._executor.update(device, condition.reading)
        last, report = self._reported[device], _report(device, condition)
        self._reported[device] = report
        self._settle(*([report] if report != last else []))
        self._uplink.device_read(device, _state(condition))

    def measure(self, device: str, metrics: Mapping[str, int | float] | Sequence[Metric]) -> None:
        if isinstance(metrics, Mapping):
            self._uplink.device_read(device, metrics)
        else:
            self._uplink.device_sampled(device, metrics)

    def last_job(self, device: str) -> int:
        known = self._store.memory.devices.get(device)
        return known.job if known else 0

    def detach(self, device: str) -> None:
        self._uplink.device_died(device)
        if self._attached.pop(device, None):
            del self._reported[device]
            self._executor.disconnect(device)
            self._settle(self._describe(device))

    async def _drive_port(self, settings: ReaderSettings | PortSettings, name: str) -> None:
        if isinstance(settings, ReaderSettings):
            await drive_reader(self, settings, name)
        else:
            await drive_controller(self, settings, name)

    def _describe(self, name: str) -> DeviceReport:
        if attachment := self._attached.get(name):
            return replace(self._reported[name], vertex=attachment.vertex, system=attachment.system)
        return DeviceReport(name, "unreachable")

    def _restate(self) -> None:
        memory = self._store.memory
        self._settle(*map(self._describe, memory.devices), *map(PartReport, memory.parts.values()))

    def _follow(self) -> None:
        self._executor.follow(self._store.command.share)
        self._settle()

    def _settle(self, *reports: Report) -> None:
        """After a failed commit memory is ahead of the disk, so nothing more may leave."""
        if self._is_stopping:
            return
        if self._failure:
            raise self._failure
        effects = self._executor.settle()
        try:
            self._store.commit([*reports, *map(PartReport, effects.reports)], wall_ms())
        except sqlite3.Error as error:
            self._failure = error
            raise
        for command in effects.commands:
            self._attached[command.device].send(command)
        self._uplink.send_records()
        if effects.notice:
            self._peers.publish(effects.notice)


def _report(name: str, condition: Condition) -> DeviceReport:
    if condition.reading.state != "failed":
        return DeviceReport(name, "online")
    return DeviceReport(name, "failed", fault_code=condition.fault_code, repair_s=condition.repair_s)


def _state(condition: Condition) -> dict[str, str | int]:
    return {"State": condition.reading.state, "Fault Code": condition.fault_code}
