"""Devices' values, in numbered batches: published at once, and stored only if their acknowledgement is late.

So a healthy gateway writes no telemetry to its card, and a cut-off one writes it twice a second.
"""

import itertools
import math
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from smcn_edge.outbox.records import REPLAY_S
from smcn_edge.outbox.spool import BatchRow, Spool
from smcn_twin.model.ranges import Ranges
from smcn_wire import vocabulary as names
from smcn_wire.node import EdgeNode
from smcn_wire.payload import DataType, Metric, Quality, size_of

STORE_AFTER_S = 0.5
RESEND_S, MAX_RESEND_S = 4.0, 64.0
"""The wait doubles with each repeat, or repeats could come faster than a slow twin can drop them."""
SLOWEST_PER_S = 1_000
"""A silent twin may be busy, so it gets time for what is under way at this many values a second."""
OVERTAKEN_S = 1.0
"""The twin answers in order, so a batch is lost if one that left this much later has been acknowledged."""
MAX_UNSTORED = 20_000
LIVE_WINDOW, BACKLOG_WINDOW = 20_000, 10_000
"""Values that may be sent and not yet acknowledged. Each batch counts as one more."""
READ_AT_ONCE = 250
CHECK_BYTES = 4


class Sample(Struct, array_like=True, omit_defaults=True, gc=False):
    """A stored metric. Its time counts from its batch's, so that a step of the clock mends it too."""

    name: str
    type: DataType
    value: Any
    after_ms: int = 0
    quality: int = Quality.GOOD
    status_code: int = 0
    is_time_replaced: bool = False


class _Batch(NamedTuple):
    device: str
    made_ms: int
    date_ms: int
    """On the clock that has dated its metrics."""
    metrics: Sequence[Metric]
    at: float


class _Flight(NamedTuple):
    weight: int
    is_live: bool
    at: float


_DECODER = msgspec.msgpack.Decoder(list[Sample])
Replay = Callable[[str, list[Metric]], None]


class Batches:
    def __init__(self, node: EdgeNode, spool: Spool, replay: Replay, monotonic: Callable[[], float]) -> None:
        """`replay` must publish a device's historical metrics."""
        self._node, self._spool, self._replay, self._monotonic = node, spool, replay, monotonic
        self._next = spool.counts.first_batch
        self._unstored: dict[int, _Batch] = {}
        self._unstored_values = 0
        self._unconfirmed: deque[tuple[float, Ranges]] = deque()
        self.rewind()

    @property
    def first(self) -> int:
        """No lower number will ever be sent again."""
        stored = (row.number for row in self._spool.batches(0, 1))
        return next(itertools.chain(stored, self._unstored), self._next)

    def rewind(self) -> None:
        """Take it that nothing which is unacknowledged has arrived."""
        self._flights: dict[int, _Flight] = {}
        self._load = {True: 0, False: 0}
        self._sent, self._cursor = Ranges(), 0
        self._answered_at = self._answered_up_to = -math.inf
        self._resend_s = RESEND_S
        self._unconfirmed.clear()

    def add(self, device: str, metrics: Sequence[Metric], may_publish: bool = True) -> Metric | None:
        """Take a batch that fits a message. Returns its marker if it is to be published now."""
        number, self._next, stamps = self._next, self._next + 1, self._spool.stamps
        made_ms = stamps.now()
        date_ms = stamps.latest.began_ms + stamps.latest.lasted_ms
        self._unstored[number] = _Batch(device, made_ms, date_ms, metrics, self._monotonic())
        self._unstored_values += len(metrics)
        if self._unstored_values > MAX_UNSTORED:
            self.flush()
        if not (may_publish and self._node.is_clear) or self._load[True] > LIVE_WINDOW:
            return None
        self._fly(number, len(metrics), is_live=True)
        return Metric(names.BATCH, DataType.INT64, number)

    def acknowledge(self, spans: Iterable[tuple[int, int]]) -> None:
        # An answer to a repeat is no news, but shows that the twin is at work.
        done, self._answered_at = Ranges(), self._monotonic()
        for first, last in spans:
            done.add(max(0, first), min(last, self._next - 1))
        for number in filter(done.__contains__, list(self._flights)):
            flight = self._flights.pop(number)
            self._load[flight.is_live] -= flight.weight
            self._answered_up_to = max(self._answered_up_to, flight.at)
            # Only a live batch has been sent just once, and so tells how long the twin takes.
            if flight.is_live and self._answered_at - flight.at < OVERTAKEN_S:
                self._resend_s = RESEND_S
        oldest_unstored = next(iter(self._unstored), self._next)
        for number in filter(done.__contains__, list(self._unstored)):
            self._unstored_values -= len(self._unstored.pop(number).metrics)
        if self._spool.counts.values and (stored := [s for s in done.spans if s[0] < oldest_unstored]):
            self._spool.forget_batches(stored)

    def tick(self) -> None:
        oldest = next(iter(self._unstored.values()), None)
        if oldest and self._monotonic() - oldest.at >= STORE_AFTER_S:
            self.flush()

    def repeat(self) -> None:
        """A twin that is behind, but answers, gets nothing twice: that would put it further behind."""
        oldest, now = next(iter(self._flights.values()), None), self._monotonic()
        if oldest and now - oldest.at > RESEND_S:
            is_overtaken = self._answered_up_to - oldest.at > OVERTAKEN_S
            patience_s = max(self._resend_s, sum(self._load.values()) / SLOWEST_PER_S)
            if is_overtaken or now - max(oldest.at, self._answered_at) > patience_s:
                resend_s = min(2 * self._resend_s, MAX_RESEND_S)
                self.rewind()
                self._resend_s = resend_s

    def presume(self) -> None:
        """In place of `repeat`, for a host that never acknowledges."""
        now, sent = self._monotonic(), Ranges()
        for number in self._flights:
            sent.add(number, number)
        self._flights, self._load = {}, {True: 0, False: 0}
        self._unconfirmed.append((now, sent))
        while now - self._unconfirmed[0][0] > REPLAY_S:
            self.acknowledge(self._unconfirmed.popleft()[1].spans)

    def flush(self) -> None:
        if self._unstored:
            rows = [_row(number, batch) for number, batch in self._unstored.items()]
            self._unstored, self._unstored_values = {}, 0
            self._spool.keep_batches(rows)

    def drain(self) -> bool:
        """Replay a few stored batches, oldest first. Say whether more could go at once."""
        if not (self._spool.counts.values and self._node.is_clear) or self._load[False] >= BACKLOG_WINDOW:
            return False
        rows = self._spool.batches(self._sent.end_of(self._cursor), READ_AT_ONCE)
        messages: defaultdict[str, list[list[Metric]]] = defaultdict(list)
        ends_at = self._load[False] + 4 * READ_AT_ONCE
        for row in rows:
            self._cursor = row.number
            if row.number not in self._sent and (metrics := self._unpack(row)):
                self._fly(row.number, row.size, is_live=False)
                messages[row.device].append([Metric(names.BATCH, DataType.INT64, row.number), *metrics])
            if self._load[False] > ends_at:
                break
        for device, batches in messages.items():
            for chunk in self._node.in_messages(batches, lambda batch: sum(map(size_of, batch))):
                self._replay(device, list(itertools.chain.from_iterable(chunk)))
        return bool(rows)

    def _fly(self, number: int, size: int, is_live: bool) -> None:
        self._flights[number] = _Flight(size + 1, is_live, self._monotonic())
        self._load[is_live] += size + 1
        self._sent.add(number, number)

    def _unpack(self, row: BatchRow) -> list[Metric]:
        """Nothing, if it cannot be sent as it is."""
        spool, date_ms = self._spool, self._spool.stamps.date_ms(row.made_ms)
        samples, check = row.samples[:-CHECK_BYTES], row.samples[-CHECK_BYTES:]
        if check != _check(row._replace(samples=samples)):
            spool.set_aside(f"batch {row.number} of {row.device[:80]} is damaged", row.samples)
            spool.forget_batches([(row.number, row.number)])
            return []
        metrics = [_metric(sample, date_ms) for sample in _DECODER.decode(samples)]
        if sum(map(size_of, metrics)) <= self._node.room_bytes:
            return metrics
        # It was made before the broker's limit was known. The pieces get numbers after all that are stored.
        self.flush()
        pieces = []
        for piece in self._node.in_messages(metrics):
            if size_of(piece[0]) > self._node.room_bytes:
                what = f"a value of {piece[0].name[:80]} of {row.device} is larger than the broker takes"
                spool.set_aside(what, piece[0])
            else:
                pieces.append(_row(self._next, _Batch(row.device, row.made_ms, date_ms, piece, 0.0)))
                self._next += 1
        spool.keep_batches(pieces, in_place_of=row.number)
        return []


def _row(number: int, batch: _Batch) -> BatchRow:
    samples = [
        Sample(
            m.name,
            DataType(m.type),
            m.value,
            0 if m.timestamp_ms is None else m.timestamp_ms - batch.date_ms,
            int(m.quality),
            m.status_code,
            m.is_time_replaced,
        )
        for m in batch.metrics
    ]
    row = BatchRow(number, batch.made_ms, batch.device, len(samples), msgspec.msgpack.encode(samples))
    return row._replace(samples=row.samples + _check(row))


def _check(row: BatchRow) -> bytes:
    """SQLite has no checksums, and a changed byte would be a wrong value, or one that cannot be sent."""
    return zlib.crc32(msgspec.msgpack.encode(row)).to_bytes(CHECK_BYTES)


def _metric(s: Sample, date_ms: int) -> Metric:
    timestamp_ms = max(0, date_ms + s.after_ms)
    return Metric(
        s.name, s.type, s.value, timestamp_ms, None, True, s.quality, s.status_code, s.is_time_replaced
    )
