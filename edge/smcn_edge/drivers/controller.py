"""The driver of a machine or vehicle controller on a serial port."""

import logging
import math
import secrets
import time
from typing import cast

from msgspec.structs import asdict, replace

from smcn_bridge.gateway_link import Connected, Event, GatewayLink, Lost, Rejected
from smcn_bridge.messages import Carry, Progress, Start, State, Status, Telemetry
from smcn_edge.drivers.contract import COUNTERS_EVERY_S, Attachment, Condition, Hub, link_metrics
from smcn_edge.drivers.port import Port
from smcn_edge.settings import PortSettings
from smcn_twin.execute import messages
from smcn_twin.execute.messages import DeviceState, Haul, Reading, Run
from smcn_twin.model.ids import id_fault
from smcn_twin.model.plant import Service, Vertex

log = logging.getLogger(__name__)
_STATES: dict[State, DeviceState] = {State.IDLE: "idle", State.BUSY: "busy", State.FAULT: "failed"}


async def drive_controller(hub: Hub, settings: PortSettings, name: str) -> None:
    """Runs until the port fails, which raises OSError."""
    async with await Port.open(name, settings.baud) as port:
        driver = _Driver(hub, settings, name, port)
        try:
            await driver.run()
        finally:
            driver.detach()


class _Driver:
    def __init__(self, hub: Hub, settings: PortSettings, name: str, port: Port) -> None:
        self._hub, self._settings, self._name, self._port = hub, settings, name, port
        self._link = GatewayLink(secrets.randbits(32), time.monotonic())
        self._controller: Connected | None = None
        self._job = 0
        self._is_handling = False

    async def run(self) -> None:
        link, counters_due = self._link, 0.0
        while True:
            self._port.write(link.take_output())
            data = await self._port.read(link.deadline - time.monotonic())
            now = time.monotonic()
            # The link's output acknowledges all these events, so it waits until all are stored.
            self._is_handling = True
            for event in (*link.receive(data, now), *link.tick(now)):
                self._handle(event)
            self._is_handling = False
            if self._controller and now >= counters_due:
                counters_due = now + COUNTERS_EVERY_S
                self._hub.measure(self._controller.id, link_metrics(self._link.counters))

    def detach(self) -> None:
        if controller := self._controller:
            self._controller = None
            self._hub.detach(controller.id)

    def _handle(self, event: Event) -> None:
        match event, self._controller:
            case Connected() as hello, _:
                self.detach()
                self._attach(hello)
            case Lost(reason=reason) | Rejected(reason=reason), _:
                log.warning("%s: %s", self._name, reason)
                self.detach()
            case Status() as status, Connected(id=device):
                # A controller that refuses a new job without a fault would only refuse it again. A repair
                # repeats the last job's progress, which says nothing of the next.
                is_unwilling = status.progress is Progress.REFUSED and status.job != self._job
                self._job = status.job
                self._hub.update(device, _condition(status, is_unwilling))
            case Telemetry(values=values), Connected(id=device, channels=channels):
                self._hub.measure(
                    device, {f"Telemetry/{c}": v for c, v in zip(channels, values, strict=True)}
                )

    def _attach(self, hello: Connected) -> None:
        if fault := id_fault(hello.id):
            raise OSError(f"the controller's id is not valid: {fault}")
        settings, is_machine = self._settings, hello.kind == "machine"
        services = tuple(
            replace(Service(**asdict(offer)), process=offer.process or None) for offer in hello.services
        )
        vertex = Vertex(
            hello.id,
            hello.kind,
            settings.cell if is_machine else settings.system,
            services,
            settings.location,
            settings.buffer if is_machine else None,
            None if is_machine else hello.capacity,
        )
        metrics = {f"Telemetry/{channel}": math.nan for channel in hello.channels} | link_metrics(
            self._link.counters
        )
        attachment = Attachment(vertex, settings.system, hello.boot_id, metrics, self._send)
        if not self._hub.attach(attachment, _condition(hello.status)):
            raise OSError(f"its controller calls itself {hello.id}, as does one on another port")
        self._controller, self._job = hello, hello.status.job
        log.info("%s: %s %s is connected", self._name, hello.kind, hello.id)

    def _send(self, command: Run | Haul) -> None:
        """If the link has just dropped, the next hello shows that the command never came."""
        frame: Start | Carry
        if isinstance(command, Run):
            frame = Start(command.job, command.service, _ms(command.duration_s), command.part.id)
        else:
            leg, parts = command.leg, command.parts
            times_ms = _ms(command.fetch_s), _ms(command.carry_s)
            frame = Carry(
                command.job, leg.service, *times_ms, len(parts), leg.source, leg.target, parts[0].id
            )
        self._link.send(frame, time.monotonic())
        if not self._is_handling:
            self._port.write(self._link.take_output())
            self._port.wake()


def _condition(status: Status, is_unwilling: bool = False) -> Condition:
    state = "failed" if is_unwilling and status.state is State.IDLE else _STATES[status.state]
    progress = cast("messages.Progress", status.progress.name.lower())
    return Condition(Reading(state, status.job, progress), status.fault_code, status.repair_s or None)


def _ms(duration_s: float) -> int:
    return min(max(0, round(duration_s * 1000)), 2**32 - 1)
