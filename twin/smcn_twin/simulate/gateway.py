"""A gateway without its sockets: the real executor and agents, a disk, and an outbox."""

from collections import deque
from typing import Protocol

import msgspec

from smcn_twin.dispatch.agents import Agents, Outcome
from smcn_twin.dispatch.messages import PeerMessage
from smcn_twin.dispatch.peer_router import PeerRouter
from smcn_twin.dispatch.policies import Policy
from smcn_twin.execute.executor import Executor
from smcn_twin.execute.floor import Memory
from smcn_twin.execute.messages import Haul, Run
from smcn_twin.execute.share import ShareCopy
from smcn_twin.model.briefing import Docket, Handbook
from smcn_twin.model.command import Command, Result
from smcn_twin.model.report import DeviceReport, Report
from smcn_twin.model.share import Share, join
from smcn_twin.simulate.device import Device
from smcn_twin.simulate.ground import Ground


class Links(Protocol):
    """What carries a gateway's messages."""

    lag_s: float

    def publish(self, gateway: "Gateway", outcome: Outcome) -> None: ...


class Gateway:
    def __init__(
        self, ground: Ground, links: Links, name: str, is_warehouse: bool, policy: Policy | None
    ) -> None:
        self.name, self.is_warehouse = name, is_warehouse
        self.devices: dict[str, Device] = {}
        self.agents: Agents | None = None
        """None while it is down."""
        self.router: PeerRouter | None = None
        self.is_alone = False
        self.outbox: deque[Report] = deque()
        self.copy = ShareCopy()
        self.handbook: Handbook | None = None
        self.docket = Docket()
        self._ground, self._links, self._policy = ground, links, policy
        self._disk = msgspec.json.encode(Memory(name))
        self._described: dict[str, DeviceReport] = {}
        self._wake_s: float | None = None

    @property
    def share(self) -> Share:
        return join(self.copy.header, self.copy.work)

    def start(self) -> None:
        executor = Executor(self.name, msgspec.json.decode(self._disk, type=Memory), self.copy)
        self.agents = Agents(executor, self._policy)
        self.router = PeerRouter(self.agents)
        self.agents.is_alone = self.router.is_twin_away = self.is_alone
        if self.handbook:
            self.agents.study(self.handbook)
        self.agents.note(self.docket)
        self._described.clear()
        for device in self.devices.values():
            (self.attach if device.plugged else self.detach)(device)
        self.settle()

    def stop(self) -> None:
        """Each change has been followed by a settle, and so by a commit."""
        if self.agents:
            self._disk, self.agents = msgspec.json.encode(self.agents.executor.memory), None
            self.router = None

    def attach(self, device: Device) -> None:
        if self.agents:
            self.agents.executor.connect(device.vertex.id, device.boot_id, device.reading)
            self._describe(device)
            self.settle()

    def update(self, device: Device) -> None:
        if self.agents:
            self.agents.executor.update(device.vertex.id, device.reading)
            # Nothing follows from a device's word that it has begun.
            if device.reading.progress != "running":
                self._describe(device)
                self.settle()

    def detach(self, device: Device) -> None:
        if self.agents:
            self.agents.executor.disconnect(device.vertex.id)
            self._describe(device)
            self.settle()

    def hear(self, peer: str, message: PeerMessage) -> None:
        if self.router:
            if self.router.hear(peer, message):
                self.settle()
            else:
                self._links.publish(self, Outcome([], []))

    def lose(self, peer: str) -> None:
        if self.router:
            self.router.forget(peer)
            self.settle()

    def set_alone(self, is_alone: bool) -> None:
        self.is_alone = is_alone
        if self.agents and self.router:
            self.router.is_twin_away = is_alone
            self.agents.is_alone &= is_alone
            self.settle()
            if is_alone:
                # Like a real gateway, it first leaves time for a message to its peers, and for their talk.
                after, lag_s = self._ground.after, self._links.lag_s
                after(lag_s, lambda: after(lag_s, self._go_alone))

    def obey(self, command: Command) -> Result:
        before = self.copy.command
        result = self.copy.obey(command)
        if (applied := self.copy.command) is not before:
            self._follow(applied.handbook or self.handbook, applied.docket or self.docket)
        return result

    def follow(self, handbook: Handbook, docket: Docket, share: Share) -> None:
        """Take a whole share that no twin has sent."""
        if self.agents:
            self.copy.take_whole(share)
            self._follow(handbook, docket)

    def restate(self) -> list[Report]:
        return [*self._described.values(), *(self.agents.restate() if self.agents else ())]

    def settle(self) -> None:
        ground, agents = self._ground, self.agents
        if agents is None:
            return
        outcome = agents.settle(ground.now, ground.now)
        self.outbox += outcome.reports
        self._links.publish(self, outcome)
        for command in outcome.commands:
            ground.after(0, self._send, command, agents)
        if outcome.wake_s is not None and outcome.wake_s != self._wake_s:
            self._wake_s = outcome.wake_s
            ground.after(outcome.wake_s - ground.now + 1e-9, self.settle)

    def _follow(self, handbook: Handbook | None, docket: Docket) -> None:
        assert self.agents is not None, "the gateway is down"
        if handbook and handbook != self.handbook:
            self.agents.study(handbook)
        if docket != self.docket:
            self.agents.note(docket)
        self.handbook, self.docket = handbook, docket
        self.agents.executor.follow()
        self.settle()

    def _go_alone(self) -> None:
        if self.agents and self.is_alone:
            self.agents.is_alone = True
            self.settle()

    def _send(self, command: Run | Haul, sender: Agents) -> None:
        """A command is lost with the session that it was sent in."""
        device, job = self.devices[command.device], sender.executor.memory.devices[command.device].job
        if sender is self.agents and device.plugged and job == command.job:
            device.obey(command)

    def _describe(self, device: Device) -> None:
        name, vertex = device.vertex.id, device.vertex
        if not device.plugged:
            report = DeviceReport(name, "unreachable", vertex, self.name)
        elif device.reading.state == "failed":
            report = DeviceReport(name, "failed", vertex, self.name, 0, device.repair_s)
        else:
            report = DeviceReport(name, "online", vertex, self.name)
        if report != self._described.get(name):
            self._described[name] = report
            self.outbox.append(report)
