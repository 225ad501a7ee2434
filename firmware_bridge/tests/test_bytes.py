"""The bytes are public: a change that fails here breaks controllers in the field."""

import math
import random
import tracemalloc
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smcn_bridge.framing import MAX_OUTPUT_BYTES, Frame, Framer, encode_frame
from smcn_bridge.messages import (
    Carry,
    Channel,
    Hello,
    Progress,
    ServiceOffer,
    Start,
    State,
    Status,
    Telemetry,
)
from smcn_bridge.payloads import ProtocolError, decode, encode

GOLDEN = [
    (Hello("v1", "vehicle", 0x0A0B0C0D, 3), 0xC1, "01 01 0d0c0b0a 0300 027631"),
    (
        ServiceOffer("s", "cut", 2.3, 1.0, 2.0, 0.5, 0.0),
        0xC2,
        "6666666666660240 000000000000f03f 0000000000000040 000000000000e03f 0000000000000000 0173 03637574",
    ),
    (Channel("kw"), 0xC3, "026b77"),
    (Status(State.FAULT, 7, Progress.ABORTED_LOADED, 0x0102, 1.5), 0xC4, "02 05 07000000 0201 dc050000"),
    (Telemetry((2.3, -1.0)), 0x84, "02 33331340 000080bf"),
    (Start(7, "s", 1500, "é"), 0x41, "07000000 dc050000 0173 02c3a9"),
    (Carry(7, "s", 1, 256, 2, "a", "b", "p"), 0x42, "07000000 01000000 00010000 0200 0173 0161 0162 0170"),
]
GOOD = Frame(0x41, 1, 2, 3, bytes(range(128)))


@pytest.mark.parametrize(("message", "frame_type", "text"), GOLDEN)
def test_a_message_has_its_published_bytes(message, frame_type, text):
    assert encode(message) == (frame_type, bytes.fromhex(text))
    assert decode(frame_type, bytes.fromhex(text)) == message


@pytest.mark.parametrize(("message", "frame_type", "text"), GOLDEN)
def test_trailing_fields_are_ignored_and_missing_ones_are_not(message, frame_type, text):
    payload = bytes.fromhex(text)
    assert decode(frame_type, payload + b"\xff\x00later") == message
    for length in range(len(payload)):
        with pytest.raises(ProtocolError):
            decode(frame_type, payload[:length])


def test_states_and_progress_have_their_published_numbers():
    assert " ".join(State(number).name for number in range(3)) == "IDLE BUSY FAULT"
    assert (
        " ".join(Progress(number).name for number in range(7))
        == "NONE RUNNING LOADED DONE ABORTED ABORTED_LOADED REFUSED"
    )


def test_a_frame_has_its_published_bytes():
    body = bytes.fromhex("41 44332211 88776655 0201 aa 00 bb")
    crc = zlib.crc32(body).to_bytes(4, "little")
    encoded = encode_frame(Frame(0x41, 0x11223344, 0x55667788, 0x0102, b"\xaa\x00\xbb"))
    assert encoded == b"\x00\x0d" + body[:12] + b"\x06\xbb" + crc + b"\x00"


def test_a_part_label_is_cut_between_characters_to_fit_the_longest_ids():
    frame_type, payload = encode(Carry(1, "s" * 24, 0, 0, 1, "a" * 40, "b" * 40, "aé零件"))
    assert decode(frame_type, payload).part == "aé零"
    assert len(payload) == 128
    assert decode(*encode(Start(1, "s", 0, "零" * 20))).part == "零" * 13


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (Start(1, "s" * 25, 0), "longer than 24 bytes"),
        (Carry(1, "s", 0, 0, 1, "é" * 21, "b"), "longer than 40 bytes"),
        (Start(1 << 32, "s", 0), "does not fit"),
        (Start(1, "s", -1), "does not fit"),
        (Telemetry((0.0,) * 25), "more than 24"),
    ],
)
def test_a_field_that_does_not_fit_is_an_error(message, cause):
    with pytest.raises(ValueError, match=cause):
        encode(message)


@pytest.mark.parametrize(("given_s", "read_s"), [(0.0, 0.0), (2.3, 2.3), (1e-9, 0.001), (1e12, 4294967.295)])
def test_a_known_repair_time_stays_known(given_s, read_s):
    assert decode(*encode(Status(repair_s=given_s))).repair_s == read_s


def test_a_missing_reading_survives():
    assert math.isnan(decode(*encode(Telemetry((math.nan,)))).values[0])


def test_no_flipped_bit_makes_a_different_frame():
    encoded = encode_frame(GOOD)
    for bit in range(8 * len(encoded)):
        damaged = bytearray(encoded)
        damaged[bit // 8] ^= 1 << bit % 8
        assert Framer().read(bytes(damaged) + encoded) == [GOOD]


@settings(derandomize=True, deadline=None)
@given(noise=st.binary(max_size=600), size=st.integers(1, 200))
def test_the_frame_after_any_noise_is_read(noise, size):
    framer = Framer()
    data = noise + encode_frame(GOOD)
    frames = [frame for at in range(0, len(data), size) for frame in framer.read(data[at : at + size])]
    assert frames == [GOOD]


def test_memory_is_bounded_in_both_directions():
    framer = Framer()
    endless = random.Random(1).randbytes(4096).replace(b"\0", b"x")
    tracemalloc.start()
    for _ in range(1000):
        framer.read(endless)
        framer.write(GOOD)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 100_000
    assert len(framer.take_output()) <= MAX_OUTPUT_BYTES
    assert framer.counters.frames_out + framer.counters.dropped == 1000
    assert framer.read(encode_frame(GOOD)) == [GOOD]
    assert framer.counters.damaged == 1
