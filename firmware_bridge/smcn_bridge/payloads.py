"""Messages to payloads and back: little-endian fixed fields first, then length-prefixed strings.

Bytes after the last known field are ignored, so that later versions can append fields.
"""

import math
import struct
from typing import Any

from smcn_bridge.framing import MAX_PAYLOAD_BYTES, FrameType
from smcn_bridge.messages import (
    MAX_CHANNELS,
    VERSION,
    Carry,
    Channel,
    Hello,
    Kind,
    Message,
    Progress,
    ServiceOffer,
    Start,
    State,
    Status,
    Telemetry,
)

MAX_ID_BYTES = 40
MAX_SERVICE_ID_BYTES = 24

_HELLO = "<BIH"
_SERVICE = "<5d"
_START = "<II"
_CARRY = "<IIIH"
_STATUS = "<BBIHI"
_KINDS: tuple[Kind, ...] = ("machine", "vehicle")


class ProtocolError(Exception):
    """The peer sent an intact frame that the protocol does not allow."""


def encode(message: Message) -> tuple[FrameType, bytes]:
    """Raises ValueError if a field does not fit."""
    try:
        return _encode(message)
    except (struct.error, OverflowError) as error:
        raise ValueError(f"{message} does not fit a frame: {error}") from error


def decode(frame_type: int, payload: bytes) -> Message | None:
    """None for a type that carries no message we know. Raises ProtocolError."""
    try:
        return _decode(frame_type, _Reader(payload))
    except struct.error as error:
        raise ProtocolError(f"a {FrameType(frame_type).name} frame is too short") from error
    except ValueError as error:
        raise ProtocolError(f"a {FrameType(frame_type).name} frame is wrong: {error}") from error


def _encode(message: Message) -> tuple[FrameType, bytes]:
    match message:
        case Hello(device, kind, boot_id, capacity, version):
            fixed = bytes([version]) + struct.pack(_HELLO, _KINDS.index(kind), boot_id, capacity)
            return FrameType.HELLO, fixed + _string(device)
        case ServiceOffer(service, process, cost, setup_s, process_s, wait_s, energy):
            fixed = struct.pack(_SERVICE, cost, setup_s, process_s, wait_s, energy)
            return FrameType.SERVICE, fixed + _string(service, MAX_SERVICE_ID_BYTES) + _string(process)
        case Channel(name):
            return FrameType.CHANNEL, _string(name)
        case Start(job, service, duration_ms, part):
            head = struct.pack(_START, job, duration_ms) + _string(service, MAX_SERVICE_ID_BYTES)
            return FrameType.START, _with_label(head, part)
        case Carry(job, service, fetch_ms, carry_ms, count, source, target, part):
            head = struct.pack(_CARRY, job, fetch_ms, carry_ms, count)
            head += _string(service, MAX_SERVICE_ID_BYTES) + _string(source) + _string(target)
            return FrameType.CARRY, _with_label(head, part)
        case Status(state, job, progress, fault_code, repair_s):
            # A known time must not round to zero, which means unknown.
            repair_ms = min(round(repair_s * 1000) or math.ceil(repair_s), 0xFFFFFFFF)
            return FrameType.STATUS, struct.pack(_STATUS, state, progress, job, fault_code, repair_ms)
        case Telemetry(values):
            if len(values) > MAX_CHANNELS:
                raise ValueError(f"{len(values)} telemetry values are more than {MAX_CHANNELS}")
            return FrameType.TELEMETRY, struct.pack(f"<B{len(values)}f", len(values), *values)


def _string(text: str, max_bytes: int = MAX_ID_BYTES) -> bytes:
    encoded = text.encode()
    if len(encoded) > max_bytes:
        raise ValueError(f"{text!r} is longer than {max_bytes} bytes")
    return bytes([len(encoded)]) + encoded


def _with_label(head: bytes, label: str) -> bytes:
    room = min(MAX_ID_BYTES, MAX_PAYLOAD_BYTES - len(head) - 1)
    return head + _string(label.encode()[:room].decode(errors="ignore"))


class _Reader:
    def __init__(self, payload: bytes) -> None:
        self._payload = payload
        self._offset = 0

    def fixed(self, layout: str) -> tuple[Any, ...]:
        fields = struct.unpack_from(layout, self._payload, self._offset)
        self._offset += struct.calcsize(layout)
        return fields

    def string(self, max_bytes: int = MAX_ID_BYTES) -> str:
        (length,) = self.fixed("B")
        if length > max_bytes:
            raise ValueError(f"a string is longer than {max_bytes} bytes")
        return str(self.fixed(f"{length}s")[0], "utf-8")


def _decode(frame_type: int, reader: _Reader) -> Message | None:
    match frame_type:
        case FrameType.HELLO:
            return _decode_hello(reader)
        case FrameType.SERVICE:
            figures = reader.fixed(_SERVICE)
            return ServiceOffer(reader.string(MAX_SERVICE_ID_BYTES), reader.string(), *figures)
        case FrameType.CHANNEL:
            return Channel(reader.string())
        case FrameType.START:
            job, duration_ms = reader.fixed(_START)
            return Start(job, reader.string(MAX_SERVICE_ID_BYTES), duration_ms, reader.string())
        case FrameType.CARRY:
            job, fetch_ms, carry_ms, count = reader.fixed(_CARRY)
            service, source, target = reader.string(MAX_SERVICE_ID_BYTES), reader.string(), reader.string()
            return Carry(job, service, fetch_ms, carry_ms, count, source, target, reader.string())
        case FrameType.STATUS:
            state, progress, job, fault_code, repair_ms = reader.fixed(_STATUS)
            return Status(State(state), job, Progress(progress), fault_code, repair_ms / 1000)
        case FrameType.TELEMETRY:
            (count,) = reader.fixed("B")
            # Single precision holds seven digits; the rest would show 2.3 as 2.299999952.
            return Telemetry(tuple(float(f"{value:.7g}") for value in reader.fixed(f"<{count}f")))
    return None


def _decode_hello(reader: _Reader) -> Hello:
    # The version comes first and alone: in another version the rest may be laid out differently.
    (version,) = reader.fixed("B")
    if version != VERSION:
        raise ProtocolError(f"the controller speaks protocol version {version}, and this gateway {VERSION}")
    kind, boot_id, capacity = reader.fixed(_HELLO)
    if kind >= len(_KINDS):
        raise ValueError(f"{kind} is no kind of device")
    return Hello(reader.string(), _KINDS[kind], boot_id, capacity, version)
