"""The firmware's link layer, built for the host with sanitizers, against the Python one."""

import contextlib
import random
import re
import struct
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smcn_bridge.framing import Frame, Framer, FrameType, encode_frame
from smcn_bridge.gateway_link import Connected, GatewayLink
from smcn_bridge.messages import Carry, Progress, Start, Status
from smcn_bridge.payloads import encode

ROOT = Path(__file__).parents[2]
COUNTERS = ("damaged", "stale", "unreadable", "duplicates", "retries", "dropped", "sessions")
TOKENS = (0x11223344, 0x55667788)
CALL = encode_frame(Frame(FrameType.CALL))


@pytest.fixture(scope="module")
def program(need, tmp_path_factory):
    need("gcc")
    link = tmp_path_factory.mktemp("host") / "host-link"
    make = [need("make"), "-sC", ROOT / "firmware_bridge/stm32", "CC=gcc", f"BUILD={link.parent}", link]
    subprocess.run(make, check=True)
    return link


class CLink:
    """host/link.c, which answers each command with a DONE status."""

    def __init__(self, process):
        self.process = process
        self.commands = []

    def step(self, data, now_ms=0):
        """Returns the frames that it sent."""
        self.process.stdin.write(struct.pack("<IH", now_ms % 2**32, len(data)) + data)
        self.process.stdin.flush()
        frames = []
        for line in self.process.stdout:
            word, *fields = line.decode().rstrip("\n").split(" ")
            if word == "wire":
                frames.append(bytes.fromhex(fields[0]))
            elif word == "command":
                self.commands.append(command_of(fields))
            else:
                self.counters = dict(zip(COUNTERS, map(int, fields), strict=True))
                return frames
        raise AssertionError("the C link has crashed")

    def introduce(self):
        self.step(encode_frame(Frame(FrameType.OPEN, TOKENS[0], payload=b"\1")))
        for sequence in range(3):
            self.step(in_session(FrameType.ACK, sequence))


def command_of(fields):
    is_carry, job, fetch_ms, duration_ms, count = map(int, fields[:5])
    service, source, target, part = (bytes.fromhex(field).decode(errors="replace") for field in fields[5:])
    if is_carry:
        return Carry(job, service, fetch_ms, duration_ms, count, source, target, part)
    return Start(job, service, duration_ms, part)


def in_session(frame_type, sequence=0, payload=b""):
    return encode_frame(Frame(frame_type, *TOKENS, sequence, payload))


def start_frame(job, sequence):
    return in_session(FrameType.START, sequence, encode(Start(job, "s1", 5))[1])


@contextlib.contextmanager
def running(program):
    with subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield CLink(process)
    assert process.returncode == 0


@pytest.fixture
def link(program):
    with running(program) as link:
        yield link


def random_command(rng, job):
    def name(most):
        return rng.randbytes(most).hex()[: rng.randint(0, most)]

    if rng.random() < 0.5:
        return Start(job, name(24), rng.getrandbits(32), name(40))
    times_ms = rng.getrandbits(32), rng.getrandbits(8)
    return Carry(job, name(24), *times_ms, rng.getrandbits(16), name(40), name(40), name(6))


def test_100_000_messages_each_way_over_a_wire_that_damages_one_frame_in_100(link):
    rng, tally = random.Random(1), Counter()

    def wire(frame):
        tally["frames"] += 1
        if rng.random() >= 0.01:
            return frame
        tally["damaged"] += 1
        at = rng.randrange(1, len(frame) - 1)
        flipped = frame[:at] + bytes([frame[at] ^ 1 << rng.randrange(8)]) + frame[at + 1 :]
        return rng.choice([b"", frame * 2, frame[:at], frame[:at] + frame[at + 1 :], flipped])

    # Both the millisecond count and the sequence numbers wrap on the way.
    now_ms, count = 2**32 - 60_000, 100_000
    gateway, sent, events = GatewayLink(7, now_ms / 1000), [], []
    while len(events) <= count:
        if gateway.connected and len(sent) < min(count, len(events) + 4):
            sent.append(random_command(rng, len(sent) + 1))
            assert gateway.send(sent[-1], now_ms / 1000)
        down = b"".join(wire(b"\0%b\0" % run) for run in gateway.take_output().split(b"\0") if run)
        up = b"".join(map(wire, link.step(down, now_ms)))
        now_ms += 1 if down or up else 50
        events += gateway.receive(up, now_ms / 1000) + gateway.tick(now_ms / 1000)
        assert gateway.counters.sessions <= 1

    assert link.commands == sent
    assert isinstance(events[0], Connected)
    assert events[1:] == [Status(job=job, progress=Progress.DONE) for job in range(1, count + 1)]
    assert tally["damaged"] / tally["frames"] == pytest.approx(0.01, rel=0.1)
    for name in ("damaged", "duplicates", "retries"):
        assert min(link.counters[name], getattr(gateway.counters, name)) > 500


def test_it_sends_the_bytes_of_the_documented_example(link):
    example = (ROOT / "docs/serial-protocol.md").read_text().split("```")[-2]
    frames = re.findall(r"^([GC]) \w+ +([0-9a-f\s]+)", example, re.MULTILINE)
    down, up = ([bytes.fromhex(text) for side, text in frames if side == own] for own in "GC")
    # The last is the job's status, which is DONE here and RUNNING there.
    assert link.step(b"".join(down))[:-1] == [CALL, *up[:-1]]
    assert link.commands == [Start(1, "s1", 21_000, "p1")]


@settings(deadline=None, max_examples=150)
@given(
    st.lists(st.binary(max_size=400) | st.builds(lambda n: b"\xff" * n, st.integers(140, 150)), max_size=8),
    st.integers(1, 40),
)
def test_the_next_good_frame_is_read_after_any_bytes(program, pieces, piece_bytes):
    good = start_frame(9, 0)
    with running(program) as link:
        link.introduce()
        for piece in (*pieces, *(good[at : at + piece_bytes] for at in range(0, len(good), piece_bytes))):
            link.step(piece)
    assert link.commands == [Start(9, "s1", 5)]


def test_it_judges_mangled_frames_as_the_python_decoder_does(link):
    rng, framer = random.Random(2), Framer()
    for _ in range(5000):
        payload = bytes(rng.choice([0, rng.randrange(256)]) for _ in range(rng.choice([0, 1, 127, 128])))
        frame = bytearray(in_session(FrameType.START, 0, payload))
        for _ in range(rng.randrange(3)):
            at = rng.randrange(len(frame))
            frame[at : at + rng.randrange(3)] = rng.randbytes(rng.randrange(3))
        link.step(frame)
        framer.read(bytes(frame))
        assert link.counters["damaged"] == framer.counters.damaged
    assert link.counters["stale"] == framer.counters.frames_in > 1000


def test_any_payload_of_any_acknowledged_type_is_acknowledged(link):
    rng = random.Random(3)
    link.introduce()
    for sequence in range(5000):
        frame_type = rng.choice([FrameType.START, FrameType.CARRY, rng.randrange(0x40, 0x80)])
        payload = bytes(
            rng.choice([1, 24, 25, 40, 41, rng.randrange(256)]) for _ in range(rng.randrange(129))
        )
        data = in_session(frame_type, sequence, payload) + in_session(FrameType.ACK, 3 + len(link.commands))
        assert link.step(data)[0] == in_session(0x83, sequence)
    assert len(link.commands) > 100
    assert link.counters["unreadable"] == 5000 - len(link.commands)


def test_echoes_and_frames_of_other_sessions_are_ignored(link):
    link.introduce()
    payload = encode(Start(1, "s1", 5))[1]
    others = [Frame(FrameType.START, *tokens, 0, payload) for tokens in ((1, TOKENS[1]), (TOKENS[0], 1))]
    assert link.step(b"".join([*map(encode_frame, others), in_session(0xC1), start_frame(1, 5)])) == []
    assert link.counters["stale"] == 4


def test_a_silent_gateway_gets_heartbeats_and_then_calls(link):
    link.introduce()
    sent = {now_ms: frames for now_ms in range(0, 5000, 10) if (frames := link.step(b"", now_ms))}
    beat = [in_session(0x82)]
    assert sent == {1000: beat, 2000: beat, 3000: beat, 3500: [CALL], 4500: [CALL]}


def test_an_unacknowledged_status_is_repeated_until_the_session_ends(link):
    link.introduce()
    _, status = link.step(start_frame(1, 0))
    sent = [frame for now_ms in range(10, 3510, 10) for frame in link.step(in_session(0x02), now_ms)]
    assert sent == [status] * 13 + [CALL]


def test_a_full_queue_ends_the_session_and_the_next_has_the_last_status(link):
    link.introduce()
    assert link.step(b"".join(start_frame(number + 1, number) for number in range(17)))[-1] == CALL
    gateway, events = GatewayLink(1, 0), []
    for _ in range(4):
        events += gateway.receive(b"".join(link.step(gateway.take_output())), 0)
    assert [event.status for event in events] == [Status(job=17, progress=Progress.DONE)]
