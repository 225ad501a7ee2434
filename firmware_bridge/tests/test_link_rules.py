"""How each end treats a peer that is old, newer than itself, slow or wrong."""

import math
import random
import re
from pathlib import Path

import pytest

from smcn_bridge.controller_link import ControllerLink
from smcn_bridge.framing import Frame, Framer, FrameType, encode_frame
from smcn_bridge.gateway_link import Connected, GatewayLink, Lost, Rejected
from smcn_bridge.messages import Channel, Hello, Progress, ServiceOffer, Start, State, Status
from smcn_bridge.payloads import encode
from smcn_bridge.session import MAX_BACKLOG

NONCE = 0x11223344
HELLO = Hello("m1", "machine", 0x55667787)
TOKENS = (NONCE, HELLO.boot_id + 1)
SERVICE = ServiceOffer("s1", "", 2.3, 1.0, 20.0, 0.0, 4.0)
START = Start(1, "s1", 21_000, "p1")


def boot(hello=HELLO):
    return ControllerLink(hello, [SERVICE], [], lambda now: Status(), 0)


def settle(gateway, controller, now=0.0):
    """Returns the gateway's events, and everything that each end wrote."""
    events, down, up = [], b"", b""
    while (written := (gateway.take_output(), controller.take_output())) != (b"", b""):
        controller.receive(written[0], now)
        events += gateway.receive(written[1], now)
        down, up = down + written[0], up + written[1]
    return events, down, up


@pytest.fixture
def ends():
    gateway, controller = GatewayLink(NONCE, 0), boot()
    settle(gateway, controller)
    return gateway, controller


def frames_of(*messages, token=NONCE):
    return b"".join(
        encode_frame(Frame(frame_type, token, 9, sequence, payload))
        for sequence, (frame_type, payload) in enumerate(map(encode, messages))
    )


def test_the_exchange_in_the_docs_is_what_the_two_ends_write():
    page = (Path(__file__).parents[2] / "docs" / "serial-protocol.md").read_text(encoding="utf-8")
    lines = re.findall(r"^([GC]) [A-Z]+ +((?:[0-9a-f]{2}\s+)+)", page, re.MULTILINE)
    gateway, controller = GatewayLink(NONCE, 0), boot()
    controller.take_output()
    _, down, up = settle(gateway, controller)
    gateway.send(START, 0)
    _, command, ack = settle(gateway, controller)
    controller.report(Status(State.BUSY, 1, Progress.RUNNING), 0)
    _, status_ack, status = settle(gateway, controller)
    for side, written in (("G", down + command + status_ack), ("C", up + ack + status)):
        assert bytes.fromhex("".join(text for who, text in lines if who == side)) == written


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([Hello("m1", "machine", 1, version=2)], "protocol version 2"),
        ([Hello("", "machine", 1)], "needs an id"),
        ([Hello("v1", "vehicle", 1, capacity=0)], "capacity"),
        ([HELLO, ServiceOffer("s1", cost=-1)], "cost = -1"),
        ([HELLO, ServiceOffer("s1", energy=math.inf)], "energy = inf"),
        ([HELLO, ServiceOffer("s1", wait_s=math.nan)], "wait_s = nan"),
        ([HELLO, SERVICE, SERVICE], "'s1' twice"),
        ([HELLO, ServiceOffer("")], "without a name"),
        ([HELLO, *(ServiceOffer(f"s{n}") for n in range(256))], "more than 255 services"),
        ([HELLO, *(Channel(f"c{n}") for n in range(25))], "more than 24 channels"),
        ([HELLO, HELLO], "out of place"),
    ],
)
def test_a_bad_introduction_is_rejected_once_and_a_good_one_is_then_accepted(messages, cause):
    gateway = GatewayLink(NONCE, 0)
    (event,) = gateway.receive(frames_of(*messages, Status()), 0)
    assert isinstance(event, Rejected)
    assert cause in event.reason
    assert not gateway.connected
    assert gateway.receive(frames_of(*messages, Status(), token=NONCE + 1), 1) == []
    gateway.take_output()
    assert [type(event) for event in settle(gateway, boot(), 2)[0]] == [Connected]


def test_an_unreadable_status_ends_the_session_rather_than_being_skipped(ends):
    gateway, _ = ends
    events = gateway.receive(encode_frame(Frame(FrameType.STATUS, *TOKENS, 3, b"\x09" * 12)), 0)
    assert [type(event) for event in events] == [Lost, Rejected]


def test_a_message_from_a_later_version_is_acknowledged_and_skipped(ends):
    gateway, controller = ends
    assert gateway.receive(encode_frame(Frame(0xD0, *TOKENS, 3, b"new")), 0) == []
    assert Framer().read(gateway.take_output()) == [Frame(0x03, *TOKENS, 3)]
    assert controller.receive(encode_frame(Frame(0x50, *TOKENS, 0, b"new")), 0) == []
    assert Framer().read(controller.take_output()) == [Frame(0x83, *TOKENS, 0)]
    assert (gateway.connected, controller.connected) == (True, True)


def test_a_duplicate_is_acknowledged_again_and_delivered_once(ends):
    gateway, controller = ends
    gateway.send(START, 0)
    assert controller.receive(gateway.take_output() * 2, 0) == [START]
    assert Framer().read(controller.take_output()) == [Frame(0x83, *TOKENS, 0)] * 2


@pytest.mark.parametrize("reboot", [False, True])
def test_a_whole_older_session_played_again_delivers_nothing(reboot):
    gateway, controller = GatewayLink(NONCE, 0), boot()
    _, old_down, old_up = settle(gateway, controller)
    gateway.send(START, 0)
    controller.report(Status(job=1), 0)
    _, command, status = settle(gateway, controller)
    gateway = GatewayLink(7, 0)
    controller = boot(Hello("m1", "machine", 99)) if reboot else controller
    settle(gateway, controller)
    assert controller.receive(old_down + command, 0) == []
    assert {type(event) for event in gateway.receive(old_up + status, 0)} <= {Lost}


def test_a_command_that_is_read_together_with_a_new_open_is_not_run(ends):
    gateway, controller = ends
    gateway.send(START, 0)
    assert controller.receive(gateway.take_output() + GatewayLink(7, 0).take_output(), 0) == []


def test_a_gateway_that_restarts_with_the_same_nonce_connects_at_once(ends):
    events, _, _ = settle(GatewayLink(NONCE, 0), ends[1])
    assert [type(event) for event in events] == [Connected]


def test_an_echo_is_not_taken_for_the_peer(ends):
    gateway, _ = ends
    events = []
    while gateway.connected and gateway.deadline < 10:
        now = gateway.deadline
        events += gateway.tick(now) + gateway.receive(gateway.take_output(), now)
    assert events == [Lost("nothing heard for 3.5 s")]


def test_a_command_that_never_gets_through_ends_the_session(ends):
    gateway, _ = ends
    gateway.send(START, 0)
    gateway.receive(encode_frame(Frame(0x82, *TOKENS)), 3)
    assert gateway.tick(3.5) == [Lost("a frame went unacknowledged for 3.5 s")]


def test_commands_are_bounded_and_end_with_their_session(ends):
    gateway, _ = ends
    assert [gateway.send(START, 0) for _ in range(MAX_BACKLOG + 1)] == [True] * MAX_BACKLOG + [False]
    gateway.tick(4)
    assert not gateway.send(START, 4)
    assert gateway.counters.dropped == MAX_BACKLOG + 2
    gateway.take_output()
    _, down, _ = settle(gateway, boot(), 4)
    assert gateway.connected
    assert FrameType.START not in [frame.type for frame in Framer().read(down)]


def test_a_controller_with_too_many_events_starts_over_rather_than_skip_one(ends):
    gateway, controller = ends
    for job in range(MAX_BACKLOG + 1):
        controller.report(Status(job=job), 0)
    assert [type(event) for event in settle(gateway, controller)[0]] == [Status, Lost, Connected]


@pytest.mark.parametrize("seed", range(5))
def test_intact_frames_with_arbitrary_contents_never_crash_either_end(seed):
    rng = random.Random(seed)
    for _ in range(200):
        gateway, controller = GatewayLink(NONCE, 0), boot()
        if rng.random() < 0.5:
            settle(gateway, controller)
        for _ in range(10):
            payload = bytes(rng.choices([0, 1, 1, 2, 255], k=rng.randrange(64)))
            frame_type = rng.choice([*FrameType, 0x83, rng.randrange(256)])
            data = rng.randbytes(rng.randrange(9)) + encode_frame(
                Frame(frame_type, *TOKENS, rng.randrange(4), payload)
            )
            gateway.receive(data, 0)
            controller.receive(data, 0)
        for now in range(4, 8):
            gateway.tick(now)
            controller.tick(now)
            settle(gateway, controller, now)
        assert (gateway.connected, controller.connected) == (True, True)
