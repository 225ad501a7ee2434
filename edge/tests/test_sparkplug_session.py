"""The rules of a Sparkplug session, with the clock and the faults made up."""

import json

import pytest

from smcn_wire.host import REORDER_S, RESTATE_S, PrimaryHost
from smcn_wire.mqtt import Message
from smcn_wire.node import EdgeNode
from smcn_wire.payload import DataType, Metric, Payload, decode, encode
from smcn_wire.vocabulary import BD_SEQ, REBIRTH

STATE = "spBv1.0/STATE/smcn-site"


class Side:
    """Both a session's channel and its application, keeping all that it is given."""

    is_congested, max_bytes = False, 2**20

    def __init__(self):
        self.log, self.updates, self.now, self.wall_ms, self.is_closed = [], [], 0.0, 1000, False

    def subscribe(self, topic, qos):
        self.log.append((topic, qos))

    def publish(self, message):
        self.log.append(message)

    def close(self):
        self.is_closed = True

    def birth(self):
        self.session.announce([])

    def command(self, values):
        self.updates.append(values)

    def connected(self, is_connected):
        self.is_closed = not is_connected

    def updated(self, updates):
        self.updates += updates

    def sent(self, verb):
        return [decode(m.payload) for m in self.log if isinstance(m, Message) and f"/{verb}/" in m.topic]

    def connect(self):
        self.will = self.session.will()
        self.session.opened(self)


@pytest.fixture
def node():
    side = Side()
    side.session = EdgeNode("site", "g", side, lambda: side.wall_ms)
    side.connect()
    return side


@pytest.fixture
def host():
    side = Side()
    side.session = PrimaryHost("site", side, lambda: side.wall_ms, lambda: side.now)
    side.connect()
    return side


def state(online, timestamp):
    return [Message(STATE, json.dumps({"online": online, "timestamp": timestamp}).encode())]


def says(verb, seq, *metrics):
    return [Message(f"spBv1.0/site/{verb}/g", encode(Payload(1, metrics, seq)))]


def bd_seq(number):
    return Metric(BD_SEQ, DataType.INT64, number)


def test_a_node_is_born_only_once_its_host_is_online(node):
    node.session.publish("NDATA")
    node.session.received(state(False, 5))
    assert node.log == [("spBv1.0/site/NCMD/g", 1), (STATE, 1)]
    node.session.received(state(True, 6) + state(True, 6))
    (birth,) = node.sent("NBIRTH")
    assert (birth.seq, birth.values()) == (0, decode(node.will.payload).values() | {REBIRTH: False})
    assert (node.will.qos, node.will.retain, decode(node.will.payload).seq) == (1, False, None)


def test_bd_seq_survives_a_rebirth_and_rises_with_each_connection(node):
    node.session.received(state(True, 6) + says("NCMD", None, Metric(REBIRTH, DataType.BOOLEAN, True)))
    for _ in range(256):
        node.session.closed()
        node.connect()
        node.session.received(state(True, 6))
    numbers = [birth.values()[BD_SEQ] for birth in node.sent("NBIRTH")]
    assert numbers[1:] == [(numbers[0] + step) % 256 for step in range(257)]


def test_seq_wraps(node):
    node.session.received(state(True, 6))
    for _ in range(257):
        node.session.publish("DDATA", (), "device")
    assert [data.seq for data in node.sent("DDATA")] == [*range(1, 256), 0, 1]


def test_a_node_leaves_with_its_host_but_not_for_an_old_will_or_for_noise(node):
    node.session.received(state(True, 6) + state(False, 5) + [Message(STATE, b"OFFLINE")])
    assert not node.is_closed
    node.session.received(state(False, 6))
    assert node.is_closed


def test_a_node_is_not_reborn_by_the_retained_state_of_a_host_that_it_has_seen_die(node):
    node.session.received(state(True, 6) + state(False, 6))
    node.session.closed()
    node.connect()
    node.session.received([state(True, 6)[0]._replace(retain=True)])
    assert not node.session.is_born
    node.session.received([state(True, 7)[0]._replace(retain=True)])
    assert node.session.is_born


def test_the_host_subscribes_then_goes_online_with_its_wills_timestamp(host):
    assert host.log[-1] == Message(STATE, b'{"online":true,"timestamp":1000}', 1, True)
    assert host.will == Message(STATE, b'{"online":false,"timestamp":1000}', 1, True)
    host.log.clear()
    host.session.received(state(False, 900))
    assert [json.loads(message.payload) for message in host.log] == [{"online": True, "timestamp": 1000}]


def test_a_node_that_has_missed_its_hosts_return_is_born_at_the_next_repeat_and_only_once(host, node):
    node.session.received(state(False, 999))
    for _ in range(2):
        host.log.clear()
        host.now += RESTATE_S
        host.session.tick()
        node.session.received(host.log)
        assert len(node.sent("NBIRTH")) == 1


def test_the_hosts_timestamp_does_not_follow_the_clock_backwards(host):
    host.wall_ms = 5
    assert json.loads(host.session.will().payload)["timestamp"] == 1001


def test_a_host_whose_clock_is_behind_that_of_its_last_start_comes_back_with_a_later_will(host):
    host.session.received([state(False, 86_401_000)[0]._replace(retain=True)])
    assert host.is_closed
    assert json.loads(host.session.will().payload)["timestamp"] == 86_401_001


def test_the_host_ignores_the_death_of_an_earlier_session(host):
    host.session.received(says("NBIRTH", 0, bd_seq(4)) + says("NDEATH", None, bd_seq(3)))
    host.session.received(says("NDEATH", None, bd_seq(4)))
    assert [update.verb for update in host.updates] == ["NBIRTH", "NDEATH"]


@pytest.mark.parametrize(("order", "requests"), [((255, 0, 1), 0), ((0, 255, 1), 0), ((255, 1), 1)])
def test_a_gap_that_stays_open_asks_for_a_rebirth(host, order, requests):
    host.session.received(says("NBIRTH", 254, bd_seq(0)))
    for seq in order:
        host.session.received(says("NDATA", seq))
        host.session.tick()
    assert not host.sent("NCMD")
    host.now += REORDER_S
    host.session.tick()
    assert [command.values() for command in host.sent("NCMD")] == [{REBIRTH: True}] * requests


def test_data_before_a_birth_asks_for_one_but_not_again_and_again(host):
    host.session.received(says("NDATA", 7) * 5)
    assert (len(host.sent("NCMD")), host.updates) == (1, [])


def test_aliases_are_resolved_and_noise_harms_nothing_after_it(host):
    noise = [Message("spBv1.0/site/NDATA/g", b"\xff"), Message("spBv1.0/site/NDATA", b"")]
    birth = says("NBIRTH", 0, Metric("speed", DataType.INT32, 1, alias=9))
    host.session.received(birth + noise + says("NDATA", 1, Metric("", DataType.INT32, 2, alias=9)))
    assert host.updates[-1].payload.values() == {"speed": 2}


def test_the_next_lap_of_seq_does_not_close_a_gap(host):
    host.session.received(says("NBIRTH", 0))
    for number in range(2, 1000):
        host.now += REORDER_S / 900
        host.session.received(says("NDATA", number % 256))
    host.session.tick()
    assert [command.values() for command in host.sent("NCMD")] == [{REBIRTH: True}]
