"""Every reader's frames, whole, in pieces, damaged and among noise."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smcn_bridge.rfid import CODECS
from smcn_bridge.rfid.chafon import seal
from smcn_bridge.rfid.codec import Read, Reply

h = bytes.fromhex

EXAMPLES = {
    "rdm6300": ("em4100", b"\x02000414CD7EA3\x03", "000414CD7E"),
    "id12": ("em4100", b"\x020500207B326C\r\n\x03", "0500207B32"),
    "raw": ("em4100", b"\x020114AE3BBC\x3c\x03", "0114AE3BBC"),
    "pn532": ("pn532", h("0000FF 0CF4 D54B 01 01 0004 08 04 24D34F59 2F 00"), "24D34F59"),
    "bb": ("m100", h("BB 0222 0011 C9 3400 30751FEB705C5904E3D50D70 3A76 EF 7E"), "30751FEB705C5904E3D50D70"),
    "aa": ("m100", h("AA 0222 0011 C7 3000 E28068900000500E88C6A4A7 119B 29 DD"), "E28068900000500E88C6A4A7"),
    "uhf18": ("chafon", h("13 00 01 03 01 0C 49440000000000000A000334 A5FB"), "49440000000000000A000334"),
    "uhf288": (
        "chafon",
        h("15 00 01 03 01 01 0C 3039606303C74380001A0559 40 F93E"),
        "3039606303C74380001A0559",
    ),
    "crlf": ("line", b"0500207B32\r\n", "0500207B32"),
}
each_example = pytest.mark.parametrize(("kind", "frame", "tag"), EXAMPLES.values(), ids=EXAMPLES)
quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def tags(codec, *pieces):
    return [read.tag for piece in pieces for reply in codec.receive(piece) for read in reply.reads]


def cut(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def pn532(body):
    return bytes([0, 0, 255, len(body), -len(body) % 256, *body, -sum(body) % 256, 0])


def m100(command, params):
    body = command + len(params).to_bytes(2) + params
    return bytes([0xBB, *body, sum(body) % 256, 0x7E])


@each_example
@pytest.mark.parametrize("size", [1, 5, 1000])
def test_an_example_gives_its_tag_each_time(kind, frame, tag, size):
    codec = CODECS[kind]()
    assert tags(codec, *cut(frame * 30, size)) == [tag] * 30
    assert (codec.counters.frames_in, codec.counters.noise_bytes, codec.counters.errors) == (30, 0, 0)


@each_example
@quick
@given(data=st.data(), size=st.integers(1, 300))
def test_after_any_bytes_in_any_pieces_the_next_frame_is_read(kind, frame, tag, data, size):
    fragments = st.builds(lambda a, b: frame[a:b], *[st.integers(0, len(frame))] * 2)
    noise = b"".join(data.draw(st.lists(st.binary(max_size=300) | fragments, max_size=12)))
    noise += b"\n" if kind == "line" else b""
    codec = CODECS[kind]()
    before = tags(codec, *cut(noise, size))
    after = tags(codec, *cut(frame, size))
    assert tag in after
    assert before + after == tags(CODECS[kind](), noise + frame)


@each_example
def test_memory_is_bounded(kind, frame, tag):
    codec = CODECS[kind]()
    for filler in frame[:6].strip(b"\r\n"), b"\xff\x00\x01", b"A":
        tags(codec, *[filler * 100] * 50)
        assert len(pickle.dumps(codec)) < 1000
    assert codec.counters.bytes_in - codec.counters.noise_bytes < 300
    assert tags(codec, b"\n" + frame) == [tag]


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "crlf"])
def test_a_flipped_bit_never_gives_another_tag(name):
    kind, frame, tag = EXAMPLES[name]
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert tags(CODECS[kind](), damaged, frame) in ([tag], [tag, tag])


@pytest.mark.parametrize(
    ("name", "header"),
    [("pn532", "0000FF FE02 D5"), ("bb", "BB 0222 00FF"), ("aa", "AA 0222 FFFF"), ("uhf18", "FF 00 01 03")],
)
def test_a_false_header_with_a_long_length_delays_nothing(name, header):
    kind, frame, tag = EXAMPLES[name]
    codec = CODECS[kind]()
    assert tags(codec, h(header)) == []
    assert [tags(codec, frame) for _ in range(20)] == [[tag]] * 20
    assert codec.counters.noise_bytes == len(h(header))


@pytest.mark.parametrize(
    ("kind", "frame", "expected"),
    [
        ("em4100", b"\x020000000003\x03\x03\x020000000002\x02\x03", ["0000000003", "0000000002"]),
        ("em4100", b"\x02000414cd7ea3\x03", ["000414CD7E"]),
        ("pn532", pn532(h("D54B 01 01 0044 00 07 043318EA703280")), ["043318EA703280"]),
        (
            "pn532",
            pn532(h("D54B 02 01 0344 20 07 04112233445566 067577810280 02 0004 08 04 24D34F59")),
            ["04112233445566", "24D34F59"],
        ),
        ("pn532", pn532(h("D54B 01 01 0044 00 07 040000FF00FF00")), ["040000FF00FF00"]),
        ("m100", m100(h("0227"), h("C9 2000 BB01FF000115167E 0000")), ["BB01FF000115167E"]),
        ("chafon", seal(h("00 01 01 02 04 11223344 02 5566")), ["11223344", "5566"]),
        ("chafon", seal(h("00 01 03 02 02 04 11073344 40 02 5566 41")), ["11073344", "5566"]),
        (
            "line",
            b"A-1\rB 2\n\r\n\x02C3\r\n\x03\xffD4\nE\x1b[5\n" + b"F" * 200 + b"\n",
            ["A-1", "B 2", "C3", "D4"],
        ),
    ],
)
@pytest.mark.parametrize("size", [1, 1000])
def test_other_shapes_of_reply(kind, frame, expected, size):
    assert tags(CODECS[kind](), *cut(frame, size)) == expected


@pytest.mark.parametrize(
    ("kind", "frame", "is_error"),
    [
        ("pn532", h("0000FF00FF00"), False),
        ("pn532", pn532(h("D54B00")), False),
        ("pn532", h("0000FF01FF7F8100"), True),
        ("pn532", pn532(h("D54B 01 01 0004 08 07 24D3")), True),
        ("m100", h("BB01FF000115167E"), False),
        ("m100", m100(h("01FF"), h("17")), True),
        ("chafon", seal(h("00 01 FB")), False),
        ("chafon", h("0700010101001E4B"), False),
        ("chafon", seal(h("00 01 F8")), True),
        ("chafon", seal(h("00 01 01 02 04 1122")), True),
    ],
)
def test_replies_without_tags(kind, frame, is_error):
    [reply] = CODECS[kind]().receive(frame)
    assert (reply.reads, bool(reply.error)) == ((), is_error)


@pytest.mark.parametrize(
    ("kind", "wrap"),
    [
        ("pn532", lambda body: pn532(b"\xd5\x4b" + body)),
        ("m100", lambda body: m100(b"\x02\x22", body)),
        ("chafon", lambda body: seal(b"\x00\x01\x01" + body)),
    ],
)
@quick
@given(body=st.binary(max_size=250) | st.lists(st.integers(0, 7), max_size=20).map(bytes))
def test_an_intact_frame_with_any_content_is_a_reply(kind, wrap, body):
    replies = CODECS[kind]().receive(wrap(body))
    assert replies
    assert all(read.tag for reply in replies for read in reply.reads)


def test_polls_and_their_echoes():
    assert CODECS["pn532"].poll == pn532(h("D44A0100"))
    assert CODECS["pn532"].wake.endswith(pn532(h("D41401")))
    assert CODECS["m100"].poll == m100(h("0022"), b"")
    assert CODECS["chafon"].poll == h("04FF011BB4")
    for codec in CODECS.values():
        assert codec().receive((codec.wake + codec.poll) * 50) == []


def test_an_m100_is_polled_in_its_own_delimiters_and_gives_dbm():
    codec = CODECS["m100"]()
    assert codec.receive(EXAMPLES["aa"][1]) == [Reply((Read(EXAMPLES["aa"][2], -57),))]
    assert codec.poll == h("AA0022000022DD")


def test_a_chafon_that_refuses_the_bare_poll_is_given_q_and_session():
    codec = CODECS["chafon"]()
    codec.receive(seal(h("00 01 FD")))
    assert codec.poll == seal(h("FF 01 04 00"))
