"""Answers questions about the past from the telemetry file and the journal, with bounded work."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from math import isfinite

from msgspec import Struct

from smcn_cloud.history.chunks import SLOT_MS, Sample, unpack
from smcn_cloud.pace import Pace
from smcn_wire.payload import Quality

MAX_WORK = 1_000_000
"""In samples read, of any of the device's metrics."""
CHUNK_WORK = 10
MAX_ANSWER_BYTES = 8_000_000
MAX_SERIES = 10_000

# The index starts with the slot, so this hops from one slot to the next, and looks the device up in each.
_CHUNKS = """
WITH RECURSIVE slots (n) AS (
    SELECT min(slot) FROM chunks WHERE slot >= :first
    UNION ALL SELECT (SELECT min(slot) FROM chunks WHERE slot > n) FROM slots WHERE n < :last
)
SELECT slot, samples FROM slots CROSS JOIN chunks ON slot = n AND device = :device WHERE n <= :last
"""


class Step(Struct):
    """The samples in one step of a trend. Its figures are of the finite numbers that are not bad."""

    count: int = 0
    bad: int = 0
    numbers: int = 0
    min: float | None = None
    mean: float | None = None
    max: float | None = None

    def add(self, sample: Sample) -> None:
        self.count += 1
        if sample.quality == Quality.BAD:
            self.bad += 1
        elif isinstance(sample.value, int | float) and isfinite(value := float(sample.value)):
            self.numbers += 1
            self.min = value if self.min is None else min(self.min, value)
            self.max = value if self.max is None else max(self.max, value)
            self.mean = (self.mean or 0.0) * (1 - 1 / self.numbers) + value / self.numbers


def list_series(
    database: sqlite3.Connection, device: str | None, metric: str | None, skip: int
) -> list[tuple[int, str, str, str]]:
    """The id, gateway, device and metric of each, and of one more if there are too many."""
    names = {"device": device, "metric": metric}
    tests = "".join(f" AND {key} = :{key}" for key, name in names.items() if name is not None)
    query = f"SELECT id, gateway, device, metric FROM series WHERE 1{tests} ORDER BY device, metric, gateway"
    return database.execute(
        f"{query} LIMIT {MAX_SERIES + 1} OFFSET :skip", {**names, "skip": skip}
    ).fetchall()


class Scan:
    """The samples of some series of one device, from `start_ms` to just before `end_ms`."""

    def __init__(
        self, database: sqlite3.Connection, device: str, ids: set[int], start_ms: int, end_ms: int, pace: Pace
    ) -> None:
        self._database, self._device, self._ids, self._pace = database, device, ids, pace
        self._start_ms, self._end_ms = start_ms, end_ms
        self._first, self._last = start_ms // SLOT_MS, (end_ms - 1) // SLOT_MS
        self.is_sampled = False
        """Some samples in the span of the answer were not read."""

    def samples(self, limit: int) -> tuple[list[tuple[int, Sample]], int | None]:
        """The earliest, in order and with their times, and the time at which the rest begin."""
        found: list[tuple[int, Sample]] = []
        work, size, current, next_ms = 0, 0, None, None
        for slot, cost, samples in self._chunks(self._first, self._last):
            if slot != current and (len(found) >= limit or work >= MAX_WORK or size >= MAX_ANSWER_BYTES):
                next_ms = slot * SLOT_MS
                break
            current = slot
            if work >= 2 * MAX_WORK or size >= 2 * MAX_ANSWER_BYTES:
                self.is_sampled, next_ms = True, (slot + 1) * SLOT_MS if slot < self._last else None
                break
            work += cost
            size += sum(len(one.value) for _, one in samples if isinstance(one.value, str | bytes))
            found += samples
        found.sort(key=lambda pair: pair[0])
        # The next page starts at a time, so a page cannot end inside a millisecond.
        for index in range(limit, len(found)):
            if found[index][0] != found[index - 1][0]:
                return found[:index], found[index][0]
        return found, next_ms

    def trend(self, step_ms: int) -> dict[tuple[int, int], Step]:
        """By series and start. Where there is too much to read, each step gets its share of the work."""
        steps: defaultdict[tuple[int, int], Step] = defaultdict(Step)
        width, work = max(1, step_ms // SLOT_MS), 0
        firsts = range(self._first - self._first % width, self._last + 1, width)
        spans = ((max(first, self._first), min(first + width - 1, self._last)) for first in firsts)
        windows = [span for span in spans if next(self._chunks(*span), None)]
        for index, window in enumerate(windows):
            allowed = work + (MAX_WORK - work) // (len(windows) - index)
            for _, cost, samples in self._chunks(*window):
                if work > allowed:
                    self.is_sampled = True
                    break
                work += cost
                for at_ms, sample in samples:
                    steps[sample.series, at_ms - at_ms % step_ms].add(sample)
        return steps

    def _chunks(self, first: int, last: int) -> Iterator[tuple[int, int, list[tuple[int, Sample]]]]:
        """The slot of each, the work that it took, and the samples that were asked for."""
        keys = {"device": self._device, "first": first, "last": last}
        for slot, data in self._database.execute(_CHUNKS, keys):
            self._pace.give_way_in_thread()
            samples = unpack(data)
            dated = ((slot * SLOT_MS + one.offset_ms, one) for one in samples if one.series in self._ids)
            wanted = [pair for pair in dated if self._start_ms <= pair[0] < self._end_ms]
            yield slot, CHUNK_WORK + len(samples) + len(data) // 1000, wanted


def step_for(start_ms: int, end_ms: int, points: int) -> int:
    """Steps start at multiples of their length, so a trend that is refreshed keeps its shape."""
    step_ms = max(1, -((start_ms - end_ms) // (points - 1)))
    return step_ms if step_ms <= SLOT_MS else -(-step_ms // SLOT_MS) * SLOT_MS


def newest_event_ms(journal: sqlite3.Connection) -> int:
    return round(float(journal.execute("SELECT coalesce(max(at), 0) FROM events").fetchone()[0]) * 1000)


def past_events(
    journal: sqlite3.Connection, kind: str | None, start_ms: int, end_ms: int, after: int | None, limit: int
) -> list[tuple[int, str]]:
    """The id and summary of each, in order of time. `after` is the id that ended the last page."""
    tests = "" if kind is None else " AND kind = :kind"
    start_s = (start_ms - 0.5) / 1000
    if after is not None:
        last = journal.execute("SELECT at FROM events WHERE id = ?", (after,)).fetchone()
        start_s = max(start_s, last[0]) if last else float("inf")
        tests += " AND (at, id) > (SELECT at, id FROM events WHERE id = :after)"
    query = f"SELECT id, summary FROM events WHERE at >= :start AND at < :end{tests} ORDER BY at, id"
    keys = {"kind": kind, "start": start_s, "end": (end_ms - 0.5) / 1000, "after": after}
    return journal.execute(f"{query} LIMIT {limit}", keys).fetchall()


def kpi_trend(
    journal: sqlite3.Connection, start_ms: int, end_ms: int, step_ms: int
) -> list[tuple[str, int, Step]]:
    """Every numeric field of the `kpis` events, by name and start of step."""
    query = """
        SELECT key, CAST(round(at * 1000) AS INTEGER) / :step * :step,
            count(*), min(atom), avg(atom), max(atom)
        FROM events, json_each(summary)
        WHERE kind = 'kpis' AND at >= :start AND at < :end AND type IN ('integer', 'real')
        GROUP BY 1, 2 ORDER BY 1, 2
    """
    keys = {"step": step_ms, "start": (start_ms - 0.5) / 1000, "end": (end_ms - 0.5) / 1000}
    return [
        (name, at_ms, Step(count, 0, count, *figures))
        for name, at_ms, count, *figures in journal.execute(query, keys)
    ]
