"""Frames on a byte stream: a header, a payload and a CRC-32, COBS-encoded between two zero bytes."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from cobs import cobs
from msgspec import Struct

MAX_PAYLOAD_BYTES = 128
MAX_OUTPUT_BYTES = 4096

_HEADER = struct.Struct("<BIIH")
_CRC = struct.Struct("<I")
_OVERHEAD_BYTES = _HEADER.size + _CRC.size
# COBS adds exactly one byte to anything shorter than 254.
_MAX_ENCODED_BYTES = _OVERHEAD_BYTES + MAX_PAYLOAD_BYTES + 1

# Two bits of the type say how to treat a frame, even one of a type that is added later.
FROM_CONTROLLER = 0x80
ACKNOWLEDGED = 0x40


class FrameType(IntEnum):
    OPEN = 0x01
    HEARTBEAT = 0x02  # This and ACK go both ways; a controller adds FROM_CONTROLLER.
    ACK = 0x03
    START = 0x41
    CARRY = 0x42
    CALL = 0x81
    TELEMETRY = 0x84
    HELLO = 0xC1
    SERVICE = 0xC2
    CHANNEL = 0xC3
    STATUS = 0xC4


class Frame(NamedTuple):
    type: int
    gateway_token: int = 0
    controller_token: int = 0
    sequence: int = 0
    payload: bytes = b""


class Counters(Struct):
    """Totals for one end of a link, over all its sessions."""

    frames_in: int = 0
    frames_out: int = 0
    damaged: int = 0
    """Runs of bytes that were no frame: a wrong length, encoding or CRC."""
    stale: int = 0
    """Frames of another session, and our own frames echoed back."""
    unreadable: int = 0
    """Intact frames of an unknown type, or with a payload that breaks the protocol."""
    duplicates: int = 0
    retries: int = 0
    dropped: int = 0
    """What was given up on: there was no session or no room, or the session ended before the ack."""
    telemetry_missed: int = 0
    sessions: int = 0


def encode_frame(frame: Frame) -> bytes:
    if len(frame.payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"a payload of {len(frame.payload)} bytes is over {MAX_PAYLOAD_BYTES}")
    body = _HEADER.pack(*frame[:-1]) + frame.payload
    # The leading zero ends any noise, which would otherwise take this frame down with it.
    return b"\0%b\0" % cobs.encode(body + _CRC.pack(zlib.crc32(body)))


def _decode_frame(encoded: bytes) -> Frame | None:
    if not _OVERHEAD_BYTES < len(encoded) <= _MAX_ENCODED_BYTES:
        return None
    try:
        decoded: bytes = cobs.decode(encoded)
    except cobs.DecodeError:
        return None
    body, crc = decoded[: -_CRC.size], decoded[-_CRC.size :]
    if crc != _CRC.pack(zlib.crc32(body)):
        return None
    return Frame._make((*_HEADER.unpack_from(body), body[_HEADER.size :]))


class Framer:
    """One end's bytes in both directions. Neither buffer grows beyond a fixed size."""

    def __init__(self) -> None:
        self.counters = Counters()
        self._partial = b""
        self._output = bytearray()

    def read(self, data: bytes) -> list[Frame]:
        *runs, rest = (self._partial + data).split(b"\0")
        # One byte over the limit is enough to remember that this run is too long.
        self._partial = rest[: _MAX_ENCODED_BYTES + 1]
        frames = []
        for run in filter(None, runs):
            if frame := _decode_frame(run):
                frames.append(frame)
            else:
                self.counters.damaged += 1
        self.counters.frames_in += len(frames)
        return frames

    def write(self, frame: Frame) -> None:
        encoded = encode_frame(frame)
        if len(self._output) + len(encoded) > MAX_OUTPUT_BYTES:
            self.counters.dropped += 1
        else:
            self._output += encoded
            self.counters.frames_out += 1

    def take_output(self) -> bytes:
        output = bytes(self._output)
        self._output.clear()
        return output
