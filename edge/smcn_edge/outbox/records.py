"""Sends the numbered records until they are acknowledged.

A short backlog goes first, so that the twin learns everything in order. A long one goes in a lane of its own,
with a small window, and what has happened since the birth overtakes it.
"""

from collections import deque
from collections.abc import Callable

from msgspec import Struct

from smcn_edge.outbox.spool import Spool
from smcn_wire import vocabulary as names
from smcn_wire.node import EdgeNode
from smcn_wire.payload import DataType, Metric, PayloadError, size_of
from smcn_wire.vocabulary import Record, from_json, to_json

SHORT_BACKLOG = 1000
AT_ONCE = 64
RESEND_S = 1.5
REPLAY_S = 15.0
"""Without acks, what was sent is kept this long: a dead connection is noticed within 12 s."""


class _Lane(Struct):
    window: int
    """Records that may be sent and not yet acknowledged."""
    acknowledged: int = 0
    sent: int = 0
    waits_since: float = 0.0


class Records:
    def __init__(self, node: EdgeNode, spool: Spool, monotonic: Callable[[], float]) -> None:
        self.first_live = 1
        """The first of the live lane."""
        self._node, self._spool, self._monotonic = node, spool, monotonic
        self._live, self._backlog = _Lane(512), _Lane(128)
        self._born_after, self._is_overtaking = 0, False
        self._unconfirmed: deque[tuple[float, int]] = deque()
        self._set_aside: set[int] = set()

    def begin(self, may_overtake: bool) -> None:
        """Before a birth."""
        counts = self._spool.counts
        self._born_after = counts.last
        self._is_overtaking = may_overtake and counts.last + 1 - counts.first > SHORT_BACKLOG
        self.first_live = counts.last + 1 if self._is_overtaking else counts.first
        self._live.acknowledged = self._live.sent = self.first_live - 1
        self._backlog.acknowledged = self._backlog.sent = counts.first - 1
        self._unconfirmed.clear()

    def acknowledge(self, number: int, is_live: bool) -> None:
        if not is_live:
            self._spool.acknowledge(number)
        # Otherwise it is meant for an earlier birth, and would skip records that have not arrived.
        elif self._is_overtaking:
            self._advance(self._live, min(number, self._spool.counts.last))
        self.send()

    def send(self) -> None:
        counts = self._spool.counts
        for lane, last in ((self._live, counts.last), (self._backlog, self.first_live - 1)):
            self._advance(lane, counts.first - 1)
            while self._node.is_born and lane.sent < (end := min(last, lane.acknowledged + lane.window)):
                if lane.sent == lane.acknowledged:
                    lane.waits_since = self._monotonic()
                start, lane.sent = lane.sent + 1, min(end, lane.sent + AT_ONCE)
                self._publish(start, lane.sent)

    def repeat(self) -> None:
        """Go back to the first record whose acknowledgement is overdue."""
        for lane in (self._live, self._backlog):
            if self._monotonic() - lane.waits_since > RESEND_S:
                lane.sent = lane.acknowledged
        self.send()

    def presume(self) -> None:
        """In place of `repeat`, for a host that never acknowledges."""
        now = self._monotonic()
        self._unconfirmed.append((now, self._live.sent))
        self._advance(self._live, self._live.sent)
        while now - self._unconfirmed[0][0] > REPLAY_S:
            self._spool.acknowledge(self._unconfirmed.popleft()[1])
        self.send()

    def _advance(self, lane: _Lane, number: int) -> None:
        if number > lane.acknowledged:
            lane.acknowledged, lane.sent = number, max(lane.sent, number)
            lane.waits_since = self._monotonic()

    def _publish(self, start: int, end: int) -> None:
        spool, room = self._spool, self._node.room_bytes
        rows = {number: (made_ms, text) for number, made_ms, text in spool.records(start, end)}
        metrics = []
        for number in range(start, end + 1):
            made_ms, text = rows.get(number, (spool.stamps.now(), None))
            date_ms, is_historical = spool.stamps.date_ms(made_ms), number <= self._born_after
            metric = Metric(names.RECORD, DataType.STRING, text, date_ms, is_historical=is_historical)
            if fault := _fault(number, metric, room):
                if text is not None and number not in self._set_aside:
                    self._set_aside.add(number)
                    spool.set_aside(f"record {number} {fault}", text)
                # The numbers must have no gap.
                metric = Metric(names.RECORD, DataType.STRING, to_json(Record(number, None)), date_ms)
            metrics.append(metric)
        first = Metric(names.FIRST, DataType.INT64, spool.counts.first)
        for chunk in self._node.in_messages(metrics):
            self._node.publish("NDATA", [first, *chunk], now_ms=spool.stamps.today_ms())


def _fault(number: int, metric: Metric, room_bytes: int) -> str | None:
    if size_of(metric) > room_bytes:
        return "is larger than the broker takes"
    try:
        return None if from_json(metric.value, Record).number == number else "is damaged"
    except PayloadError:
        return "is damaged"
