"""The gateway: drivers, twin and peers feed one executor, whose effects leave once they are stored."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Mapping, Sequence
from functools import partial

from msgspec.structs import replace

from smcn_edge.counter import serve_counter
from smcn_edge.drivers.contract import Attachment, Condition
from smcn_edge.drivers.controller import drive_controller
from smcn_edge.drivers.opcua.settings import OpcUaSettings
from smcn_edge.drivers.reader import drive_reader
from smcn_edge.drivers.reader_settings import ReaderSettings
from smcn_edge.drivers.supervisor import keep_driving, supervise
from smcn_edge.monitor import Health, serve_health
from smcn_edge.peers import UPDATES, Peers
from smcn_edge.settings import GatewaySettings, PortSettings
from smcn_edge.store import Store
from smcn_edge.uplink import Uplink
from smcn_twin.dispatch.agents import Agents
from smcn_twin.dispatch.warehouse import RefusedError
from smcn_twin.errors import InputError
from smcn_twin.execute.executor import Executor
from smcn_twin.model.command import Command
from smcn_twin.model.order import Order
from smcn_twin.model.report import DeviceReport, Report, TagReport
from smcn_wire.broker import Broker
from smcn_wire.claim import keep_connected_as
from smcn_wire.mqtt import Session
from smcn_wire.payload import Metric
from smcn_wire.tasks import Job, Tasks
from smcn_wire.vocabulary import claim_topic

log = logging.getLogger(__name__)

TICK_S = 0.25
ALONE_S = 2.0
"""How long the twin may be away before the gateway decides for itself."""


class Gateway:
    def __init__(self, settings: GatewaySettings, store: Store) -> None:
        """Raises InputError if the broker's certificate authority or password cannot be read."""
        self._settings, self._store = settings, store
        self._executor = Executor(settings.id, store.memory, store.share)
        self._agents, self._briefed = Agents(self._executor), Command("", 0, 0)
        self._brief()
        self._twin_seen_at = time.monotonic()
        self._alarm: asyncio.TimerHandle | None = None
        self._uplink = Uplink(settings, store, self._restate, self._follow)
        self._devices = self._uplink.devices
        self._peers = Peers(settings.site, settings.id, self._agents, self._settle)
        self._attached: dict[str, Attachment] = {}
        self._reported: dict[str, DeviceReport] = {}
        self._failure: sqlite3.Error | None = None
        self._is_stopping = False
        self._ports: list[ReaderSettings | PortSettings] = []
        self._tasks = Tasks([])
        self.reconfigure(settings)

    def reconfigure(self, settings: GatewaySettings) -> None:
        """Restarts only what has changed. Raises InputError, and changes nothing, if it cannot."""
        for key in ("id", "site", "state"):
            if getattr(settings, key) != getattr(self._settings, key):
                raise InputError("the gateway file", key, "can change only with a restart")
        broker = Broker(settings.broker, settings.access)
        self._settings = settings
        self._uplink.configure(settings)
        self._store.spool.disk.set_quota(settings.outbox_mb)
        # Readers come first, so that a controller's glob never takes a reader's port.
        self._ports[:] = *settings.readers, *settings.ports
        jobs: list[Job] = [
            ("ports", partial(supervise, self._ports, self._drive_port)),
            ("backlog", self._uplink.keep_draining),
            (
                (broker.identity, settings.warehouse, settings.acks, settings.host),
                partial(self._connect, broker),
            ),
            *((server, partial(self._drive_server, server)) for server in settings.servers),
        ]
        if settings.warehouse:
            jobs.append(("orders", partial(serve_counter, settings.state, self._take_order)))
        if settings.port is not None:
            jobs.append((settings.port, partial(serve_health, settings.port, self.health)))
        self._tasks.replace(jobs)

    async def run(self) -> None:
        """Until it is cancelled. Raises sqlite3.Error if the disk fails, InputError if its id is in use."""
        self._settle()
        async with asyncio.TaskGroup() as group:
            tasks = group.create_task(self._tasks.run())
            try:
                while self._failure is None:
                    await asyncio.sleep(TICK_S)
                    self._store.spool.disk.tick()
                    self._uplink.tick()
                    self._peers.tick()
                    self._watch_twin()
                    if self._store.spool.troubles:
                        self._settle()
            finally:
                self._is_stopping = True
                tasks.cancel()
                if self._failure is None:
                    self._devices.batches.flush()
        raise self._failure

    def health(self) -> Health:
        settings, node = self._settings, self._uplink.node
        state = (
            node.is_connected,
            self._uplink.has_host,
            self._store.memory.term % 2 == 1,
            len(self._devices),
            self._store.spool.disk.is_full,
        )
        return Health(settings.id, settings.site, *state, self._uplink.outbox())

    def attach(self, attachment: Attachment, condition: Condition) -> bool:
        name = attachment.vertex.id
        if name in self._devices:
            return False
        self._attached[name] = attachment
        self._executor.connect(name, attachment.boot_id, condition.reading)
        self._reported[name] = _report(name, condition)
        self._devices.born(name, {"Kind": attachment.vertex.kind, **_state(condition), **attachment.metrics})
        self._settle(self._describe(name))
        return True

    def attach_sensor(self, name: str, kind: str, metrics: Mapping[str, int | float | Metric]) -> bool:
        if name in self._devices:
            return False
        self._devices.born(name, {"Kind": kind, **metrics})
        return True

    def sight(self, report: TagReport) -> None:
        self._agents.sight(report)
        self._settle(report)

    def update(self, device: str, condition: Condition) -> None:
        self._executor.update(device, condition.reading)
        last, report = self._reported[device], _report(device, condition)
        self._reported[device] = report
        self._settle(*([report] if report != last else []))
        self._devices.read(device, _state(condition))

    def measure(self, device: str, metrics: Mapping[str, int | float] | Sequence[Metric]) -> None:
        if isinstance(metrics, Mapping):
            self._devices.read(device, metrics)
        else:
            self._devices.sampled(device, metrics)

    def last_job(self, device: str) -> int:
        known = self._store.memory.devices.get(device)
        return known.job if known else 0

    def detach(self, device: str) -> None:
        self._devices.died(device)
        if self._attached.pop(device, None):
            del self._reported[device]
            self._executor.disconnect(device)
            self._settle(self._describe(device))

    async def _connect(self, broker: Broker) -> None:
        site, name = self._settings.site, self._settings.id
        sessions: dict[str, Session] = {"node": self._uplink.node, "peer": self._peers}
        refusal = InputError(
            f"gateway {name}", "", f"another gateway of site {site} has this id; give each its own"
        )
        claim = claim_topic(site, name)
        await keep_connected_as(broker, f"smcn:{site}:{name}", claim, sessions, refusal, (UPDATES,))

    async def _drive_server(self, server: OpcUaSettings) -> None:
        # asyncua would double the memory of a gateway that has no use for it.
        from smcn_edge.drivers.opcua.driver import drive_server

        await keep_driving(f"{server.id} at {server.url}", partial(drive_server, self, server))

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
        self._agents.is_alone = False
        self._settle(*map(self._describe, self._store.memory.devices), *self._agents.restate())

    def _brief(self) -> None:
        command, before = self._store.command, self._briefed
        if command.handbook and command.handbook is not before.handbook:
            self._agents.study(command.handbook)
        if command.docket and command.docket is not before.docket:
            self._agents.note(command.docket)
        self._briefed = command

    def _follow(self) -> None:
        self._brief()
        self._executor.follow()
        self._settle()

    def _take_order(self, order: Order) -> Order:
        if self._is_stopping:
            # Nothing is stored any more, so a receipt would be for an order that is lost.
            raise RefusedError("the gateway is stopping; order again once it is back")
        taken = self._agents.take_order(order, self._store.order)
        self._settle()
        log.info("order %s asks for %d of %s", taken.id, taken.quantity, taken.product)
        return taken

    def _watch_twin(self) -> None:
        now = time.monotonic()
        if self._uplink.has_host:
            self._twin_seen_at = now
        self._peers.set_twin_away(not self._uplink.has_host)
        is_alone = now - self._twin_seen_at > ALONE_S and self._store.command.handbook is not None
        if is_alone != self._agents.is_alone:
            if is_alone:
                log.warning("the twin is away, so the gateways run the shop until it returns")
            self._agents.is_alone = is_alone
            self._settle()

    def _settle(self, *reports: Report) -> None:
        """After a failed commit memory is ahead of the disk, so nothing more may leave."""
        if self._is_stopping:
            return
        if self._failure:
            raise self._failure
        effects = self._agents.settle(self._store.plant_time(), time.monotonic())
        try:
            self._store.commit([*reports, *effects.reports])
        except sqlite3.Error as error:
            self._failure = error
            raise
        for command in effects.commands:
            self._attached[command.device].send(command)
        self._uplink.records.send()
        self._peers.publish(effects)
        if self._alarm:
            self._alarm.cancel()
        if effects.wake_s is not None:
            self._alarm = asyncio.get_running_loop().call_later(
                effects.wake_s - time.monotonic(), self._settle
            )


def _report(name: str, condition: Condition) -> DeviceReport:
    if condition.reading.state != "failed":
        return DeviceReport(name, "online")
    return DeviceReport(name, "failed", fault_code=condition.fault_code, repair_s=condition.repair_s)


def _state(condition: Condition) -> dict[str, str | int]:
    return {"State": condition.reading.state, "Fault Code": condition.fault_code}
