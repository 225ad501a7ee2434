"""Records and batches over a link that loses, doubles and reorders, with restarts, on a fake clock."""

import random
from collections import Counter
from contextlib import closing
from types import SimpleNamespace

import pytest

from smcn_cloud.records import Session
from smcn_edge.settings import GatewaySettings
from smcn_edge.store import Store
from smcn_edge.uplink import Uplink
from smcn_twin.mirror.events import Reported
from smcn_twin.model.ranges import Ranges
from smcn_twin.model.report import TroubleReport
from smcn_wire import vocabulary as names
from smcn_wire.mqtt import Message
from smcn_wire.payload import DataType, Metric, Payload, decode, encode

EQUIPMENT = SimpleNamespace(sightings={}, gateways={"g": SimpleNamespace(online=True, warehouse=False)})


class World:
    """The gateway's channel, the link, and the twin's real end of the records."""

    is_congested, max_bytes = False, 2000

    def __init__(self, directory, rng):
        self.directory, self.rng, self.now, self.loss = directory, rng, 0.0, 0.2
        self.up, self.down, self.session = [], [], None
        self.received, self.batches, self.journal, self.values = Ranges(), Ranges(), [], []
        self.made = Counter()

    def start(self):
        self.store = Store(self.directory, "g")
        settings = GatewaySettings(id="g", site="s", state=self.directory)
        self.uplink = Uplink(settings, self.store, lambda: None, lambda: None)
        self.uplink.devices.born("d", {"Kind": "sensor", "n": Metric("n", DataType.INT64, None)})
        self.connect()

    def connect(self):
        node = self.uplink.node
        node.closed()
        node.opened(self)
        node.received([Message(names.state_topic("s"), b'{"online": true, "timestamp": 1}')])

    def restart(self):
        self.uplink.devices.batches.flush()
        self.store.close()
        self.start()

    def subscribe(self, topic, qos):
        pass

    def publish(self, message):
        assert len(message.topic) + len(message.payload) <= self.max_bytes
        if "/NBIRTH/" not in message.topic:
            self.send(self.up, decode(message.payload))
            return
        # The host asks for a birth until it has one. What is under way still arrives after it.
        values = decode(message.payload).values()
        self.session = Session("g", "life", False, "", self.received, values[names.LIVE], values[names.LAST])
        self.arrive(decode(message.payload))

    def send(self, line, item):
        for _ in range(0 if self.rng.random() < self.loss else 1 + (self.rng.random() < self.loss)):
            line.insert(self.rng.randint(0, len(line)) if self.rng.random() < self.loss else len(line), item)

    def arrive(self, payload):
        values, is_new = payload.values(), False
        if names.FIRST_BATCH in values:
            self.batches.add(0, values[names.FIRST_BATCH] - 1)
        if names.FIRST in values:
            self.session.take(payload, EQUIPMENT, self.write)
            self.send(self.down, self.session.acknowledgements())
        for metric in payload.metrics:
            if metric.name == names.BATCH and (number := metric.value) is not None:
                is_new = number not in self.batches
                self.batches.add(number, number)
                self.send(self.down, [Metric(names.BATCH_ACK, DataType.STRING, f"[[{number}, {number}]]")])
            elif metric.name == "n" and is_new:
                self.values.append(metric.value)

    def write(self, event, _age_s):
        assert isinstance(event, Reported)
        self.journal.append(int(event.report.text))

    def make(self, kind, count):
        self.made[kind] += count
        numbers = range(self.made[kind] - count, self.made[kind])
        if kind == "records":
            self.store.commit([TroubleReport(str(n)) for n in numbers])
            self.uplink.records.send()
        else:
            self.uplink.devices.sampled("d", [Metric("n", DataType.INT64, n) for n in numbers])

    def deliver(self, most):
        for _ in range(most):
            if self.up:
                self.arrive(self.up.pop(0))
            if self.down:
                payload = encode(Payload(1, tuple(self.down.pop(0))))
                self.uplink.node.received([Message("spBv1.0/s/NCMD/g", payload)])

    def tick(self):
        self.now += 0.7
        self.uplink.tick()
        self.uplink.devices.batches.drain()

    def close(self):
        self.store.close()


@pytest.fixture
def world(tmp_path, monkeypatch):
    world = World(tmp_path, random.Random(0))
    monkeypatch.setattr("smcn_edge.uplink.time", SimpleNamespace(monotonic=lambda: world.now))
    monkeypatch.setattr("smcn_edge.outbox.records.SHORT_BACKLOG", 20)
    monkeypatch.setattr("smcn_edge.outbox.batches.LIVE_WINDOW", 100)
    monkeypatch.setattr("smcn_edge.outbox.batches.BACKLOG_WINDOW", 100)
    with closing(world):
        world.start()
        yield world


def check_all_arrives_once(world):
    world.loss = 0
    for _ in range(60):
        world.tick()
        world.deliver(200)
    assert sorted(world.journal) == list(range(world.made["records"]))
    assert sorted(world.values) == list(range(world.made["values"]))
    assert world.uplink.outbox() == names.Outbox()


@pytest.mark.parametrize("seed", range(12))
def test_everything_arrives_exactly_once_and_the_outbox_empties(world, seed):
    rng = world.rng = random.Random(seed)
    world.loss = rng.choice([0.05, 0.3, 0.6])
    steps = {
        lambda: world.make("records", rng.choice([1, 1, 3, 25])): 4,
        lambda: world.make("values", rng.choice([1, 5, 60])): 4,
        lambda: world.deliver(rng.randint(1, 12)): 8,
        world.tick: 4,
        lambda: world.uplink.node.closed(): 0.5,
        world.connect: 1.5,
        world.restart: 0.3,
    }
    for step in rng.choices(list(steps), list(steps.values()), k=200):
        step()
    world.connect()
    check_all_arrives_once(world)


def test_a_live_acknowledgement_for_an_earlier_birth_skips_nothing(world):
    world.loss = 1
    world.make("records", 10)
    world.connect()
    world.uplink.command({names.LIVE_ACK: 10})
    check_all_arrives_once(world)


def test_a_twin_that_is_behind_but_answers_gets_no_value_twice(world):
    check_all_arrives_once(world)
    arrived = []
    for _ in range(30):
        world.make("values", 1)
    while world.up:
        arrived += [metric.value for metric in world.up[0].metrics if metric.name == "n"]
        world.deliver(1)
        if len(arrived) < 30:
            world.tick()
    assert arrived == list(range(30))


def test_a_full_window_also_holds_back_the_latest_values(world):
    world.loss, devices = 0, world.uplink.devices
    for name in map(str, range(200)):
        devices.born(name, {"x": 0})
    for name in map(str, range(200)):
        devices.read(name, {"x": 1})
    world.up.clear()
    devices.catch_up()
    assert 0 < len(world.up) <= 20
    for _ in range(10):
        devices.catch_up()
    assert [payload.values()["x"] for payload in world.up] == [1] * 200


@pytest.mark.parametrize("turn_ticks", [1, 12])
def test_a_slow_twin_catches_up_after_a_stall_and_is_not_buried_in_repeats(world, turn_ticks, monkeypatch):
    """It can take twice what is made. With other gateways to hear, it does so in turns."""
    monkeypatch.setattr("smcn_edge.outbox.batches.LIVE_WINDOW", 20_000)
    monkeypatch.setattr("smcn_edge.outbox.batches.BACKLOG_WINDOW", 10_000)
    world.loss, world.max_bytes, waiting = 0, 100_000, []
    for tick in range(400):
        world.make("values", 1)
        world.tick()
        waiting += [m.value for each in world.up for m in each.metrics if m.name == names.BATCH and m.value]
        world.up.clear()
        if tick >= 30 and tick % turn_ticks == 0:
            world.uplink.devices.batches.acknowledge((n, n) for n in waiting[: 2 * turn_ticks])
            del waiting[: 2 * turn_ticks]
    assert len(waiting) <= turn_ticks
