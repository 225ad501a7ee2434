"""A device's message, read in small pieces, with its values dated by the twin's clock."""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from smcn_cloud.pace import Pace
from smcn_wire.payload import Metric, PayloadError, decode
from smcn_wire.vocabulary import BATCH

PIECE_BYTES = 4096
SKEW_MS = 10_000
_VARINT, _SIZED, _FIXED_BYTES = 0, 2, {1: 8, 5: 4}

Batch = tuple[int | None, list[Metric]]
"""Values that belong to no batch have no number."""


async def read_batches(data: bytes, aliases: Mapping[int, str], pace: Pace) -> tuple[int | None, list[Batch]]:
    """The payload's timestamp and its batches. Raises PayloadError if any of it is malformed."""
    sent_ms = None
    batches: list[Batch] = [(None, [])]
    for piece in _pieces(data):
        if pace.is_due:
            await pace.give_way()
        payload = decode(piece)
        if payload.timestamp_ms is not None:
            sent_ms = payload.timestamp_ms
        for metric in payload.metrics:
            if not metric.name and metric.alias is not None:
                metric = replace(metric, name=aliases.get(metric.alias, ""))
            if metric.name != BATCH:
                batches[-1][1].append(metric)
            elif (number := metric.value) is None or (type(number) is int and 0 <= number < 2**63):
                batches.append((number, []))
            else:
                raise PayloadError(f"{BATCH} must be a whole number from 0")
    return sent_ms, batches


def date(stamp_ms: int | None, sent_ms: int | None, now_ms: int) -> int:
    """When a value was made. It was stamped, and later sent, by a clock that may be wrong."""
    if stamp_ms is None:
        return now_ms
    if sent_ms is None or abs(now_ms - sent_ms) <= SKEW_MS:
        return stamp_ms if stamp_ms <= now_ms + SKEW_MS else now_ms
    shifted_ms = stamp_ms + now_ms - sent_ms
    # A stamp that does not fit the wrong clock is from an earlier boot, when the clock was right.
    return min(shifted_ms if 0 <= shifted_ms <= now_ms + SKEW_MS else stamp_ms, now_ms)


def _pieces(data: bytes) -> Iterator[bytes]:
    """A protobuf message that is cut between its fields is a row of valid messages."""
    start = at = 0
    while len(data) - start > PIECE_BYTES and at < len(data):
        if at - start >= PIECE_BYTES:
            yield data[start:at]
            start = at
        tag, at = _varint(data, at)
        if tag & 7 in (_VARINT, _SIZED):
            size, at = _varint(data, at)
            at += size if tag & 7 == _SIZED else 0
        elif tag & 7 in _FIXED_BYTES:
            at += _FIXED_BYTES[tag & 7]
        else:
            raise PayloadError("not a Sparkplug B payload: a field is of no known type")
    yield data[start:]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for index, byte in enumerate(data[at : at + 10]):
        number |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return number, at + index + 1
    raise PayloadError("not a Sparkplug B payload: a number has no end")
