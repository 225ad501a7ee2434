"""Both ends of a link over simulated wires, on a simulated clock."""

import math
import random
from collections import deque
from itertools import pairwise

import pytest

from smcn_bridge.controller_link import ControllerLink
from smcn_bridge.gateway_link import Connected, GatewayLink, Lost
from smcn_bridge.messages import Hello, ServiceOffer, Start, Status, Telemetry

SERVICES = (ServiceOffer("rough", "mill", 2.3, 1.1, 20.7, 0.3, 9.9), ServiceOffer("fine"))


class Wire:
    """One direction. Like a real one, it keeps bytes in order, and keeps them through a restart."""

    def __init__(self, rng, piece=4096, damage=0.0, delay_s=0.0):
        self.rng, self.piece, self.damage, self.delay_s = rng, piece, damage, delay_s
        self.pieces = deque()

    def write(self, data, now):
        for run in filter(None, data.split(b"\0")):
            frame = b"\0" + run + b"\0"
            if self.rng.random() < self.damage:
                at = self.rng.randrange(len(frame))
                changed = frame[:at] + self.rng.randbytes(1) + frame[at + 1 :]
                frame = self.rng.choice([b"", frame * 2, frame[:at], changed])
            due = now + self.rng.uniform(0, self.delay_s)
            self.pieces.extend((due, frame[at : at + self.piece]) for at in range(0, len(frame), self.piece))

    @property
    def deadline(self):
        return self.pieces[0][0] if self.pieces else math.inf


class Rig:
    """Each end numbers what it sends, so that a loss, a double or a swap shows in what arrives."""

    def __init__(self, seed, **wire):
        self.rng = random.Random(seed)
        self.down, self.up = Wire(self.rng, **wire), Wire(self.rng, **wire)
        self.now = 0.0
        self.status = Status()
        self.sent = 0
        self.session_of = {}
        self.events, self.commands = [], []
        self.restart_gateway()
        self.restart_controller()

    def restart_gateway(self):
        self.gateway = GatewayLink(self.rng.getrandbits(32), self.now)

    def restart_controller(self):
        self.boot_id = self.rng.getrandbits(32)
        hello = Hello("m1", "machine", self.boot_id)
        self.controller = ControllerLink(hello, SERVICES, ["kw"], lambda now: self.status, self.now)

    def talk(self):
        if self.gateway.send(Start(self.sent + 1, "fine", 0, str(self.boot_id_heard())), self.now):
            self.sent += 1
            self.session_of[self.sent] = len(self.of_type(Connected))
        self.status = Status(job=self.status.job + 1)
        self.controller.report(self.status, self.now)

    def of_type(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def boot_id_heard(self):
        return next((event.boot_id for event in reversed(self.events) if isinstance(event, Connected)), None)

    def run(self, seconds):
        until = self.now + seconds
        while True:
            self.down.write(self.gateway.take_output(), self.now)
            self.up.write(self.controller.take_output(), self.now)
            due = min(end.deadline for end in (self.down, self.up, self.gateway, self.controller))
            if due > until:
                self.now = until
                return
            self.now = max(self.now, due)
            if self.down.deadline <= self.now:
                for command in self.controller.receive(self.down.pieces.popleft()[1], self.now):
                    assert command.part == str(self.boot_id), "a command reached a later boot"
                    self.commands.append(command.job)
            if self.up.deadline <= self.now:
                self.events += self.gateway.receive(self.up.pieces.popleft()[1], self.now)
            self.events += self.gateway.tick(self.now)
            self.controller.tick(self.now)


WIRES = {
    "clean": {},
    "byte at a time": {"piece": 1},
    "lossy": {"damage": 0.1},
    "delayed": {"delay_s": 0.3},
    "all at once": {"piece": 7, "damage": 0.05, "delay_s": 0.1},
}
every_wire = pytest.mark.parametrize("wire", WIRES.values(), ids=WIRES)


@every_wire
def test_everything_arrives_once_and_in_order(wire):
    rig = Rig(1, **wire)
    rig.run(10)
    for _ in range(300):
        rig.talk()
        rig.run(rig.rng.uniform(0, 1.2))
    rig.run(10)
    assert rig.events[0] == Connected("m1", "machine", rig.boot_id, 1, SERVICES, ("kw",), Status())
    assert rig.events[1:] == [Status(job=job) for job in range(1, 301)]
    assert rig.commands == list(range(1, 301))


@every_wire
@pytest.mark.parametrize("seed", range(3))
def test_either_end_may_restart_at_any_moment(wire, seed):
    rig = Rig(seed, **wire)
    for _ in range(300):
        rig.talk()
        if rig.rng.random() < 0.08:
            rig.rng.choice([rig.restart_gateway, rig.restart_controller])()
        rig.run(rig.rng.uniform(0, 1))
    rig.run(10)
    rig.talk()
    rig.run(10)

    assert len(rig.of_type(Connected)) > 5
    assert rig.boot_id_heard() == rig.boot_id
    assert rig.events[-1] == rig.status
    assert rig.commands[-1] == rig.sent
    for before, event in pairwise(rig.events):
        if isinstance(event, Status):
            assert event.job == (before.status if isinstance(before, Connected) else before).job + 1
    # Of each session's commands, those that arrive are its first ones.
    assert rig.commands == sorted(set(rig.commands))
    for job in rig.commands:
        assert job - 1 in rig.commands or rig.session_of.get(job - 1) != rig.session_of[job]


def test_nothing_waits_for_a_timer_on_a_clean_wire():
    rig = Rig(1)
    for act in (rig.restart_controller, rig.restart_gateway, rig.restart_controller):
        act()
        rig.run(0)
        for _ in range(3):
            rig.talk()
        rig.run(0)
        assert rig.events[-1] == rig.status
    assert rig.commands == list(range(1, 10))
    assert rig.gateway.counters.retries == 0


def test_an_idle_link_carries_one_frame_a_second_each_way():
    rig = Rig(1)
    rig.run(0)
    before_in, before_out = rig.gateway.counters.frames_in, rig.gateway.counters.frames_out
    rig.run(100)
    assert rig.gateway.counters.frames_in - before_in == 100
    assert rig.gateway.counters.frames_out - before_out == 100
    assert len(rig.events) == 1


@pytest.mark.parametrize("cut", [["up"], ["down"], ["up", "down"]])
def test_a_cut_wire_is_noticed_at_both_ends_and_the_link_returns(cut):
    rig = Rig(1)
    rig.run(0)
    for name in cut:
        getattr(rig, name).write = lambda data, now: None
    rig.run(3.4)
    assert (rig.gateway.connected, rig.controller.connected) == (True, True)
    rig.run(0.1)
    assert (rig.gateway.connected, rig.controller.connected) == (False, False)
    rig.talk()
    rig.run(20)
    for name in cut:
        del getattr(rig, name).write
    rig.run(1.5)
    assert [type(event) for event in rig.events] == [Connected, Lost, Connected]
    assert rig.events[-1].status == rig.status
    assert rig.commands == []


def test_gaps_in_telemetry_are_counted_and_doubles_are_dropped():
    rig = Rig(1)
    rig.run(0)
    for value, copies in enumerate([0, 1, 0, 0, 2, 1]):
        rig.controller.sample(Telemetry((value,)), 0)
        rig.events += rig.gateway.receive(rig.controller.take_output() * copies, 0)
    assert [event.values for event in rig.of_type(Telemetry)] == [(1,), (4,), (5,)]
    assert rig.gateway.counters.telemetry_missed == 3
    assert rig.gateway.take_output() == b""


def test_sequence_numbers_wrap():
    rig = Rig(1)
    rig.run(0)
    gateway, controller = rig.gateway, rig.controller
    for job in range(66_000):
        controller.report(Status(job=job), 0)
        controller.sample(Telemetry((1.0,)), 0)
        assert gateway.receive(controller.take_output(), 0) == [Status(job=job), Telemetry((1.0,))]
        controller.receive(gateway.take_output(), 0)
    assert gateway.counters.telemetry_missed == 0
