"""Numbered records and batches of values on the disk, and which of them go when it is full."""

import contextlib
import logging
import sqlite3
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import asdict, replace

from smcn_edge.outbox.disk import MB, Disk
from smcn_edge.outbox.stamps import Boot, Stamps
from smcn_twin.model.report import Report, TroubleReport
from smcn_wire.storage import is_disk_full
from smcn_wire.vocabulary import Record, to_json

log = logging.getLogger(__name__)

BATCHES_A_RUN = 2**32
"""A batch is published before it is stored, so each start takes numbers that no earlier one can have used."""
DROP_AT_ONCE = 200
KEEP_AT_ONCE_BYTES = MB // 2
MAX_SET_ASIDE_BYTES = 10 * MB
_CAN_WAIT = {"first", "heard"}
"""Neither is worth a write by itself: the twin ignores a record that comes twice, and a notice that changed
nothing can be heard again."""


# Damage can change the type of a field, and SQLite does not notice.
_MADE, _SIZE = "CAST(coalesce(made_ms, 0) AS INTEGER)", "CAST(coalesce(size, 0) AS INTEGER)"
_RECORD = f"number, {_MADE}, CAST(record AS TEXT)"
_BATCH = f"number, {_MADE}, CAST(coalesce(device, '') AS TEXT), {_SIZE}, CAST(coalesce(samples, '') AS BLOB)"
_PUT = """INSERT INTO entries (kind, key, value) VALUES (?, ?, ?)
    ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value"""
_REMOVE = "DELETE FROM entries WHERE kind = ? AND key = ?"


class Entry(NamedTuple):
    """One of the many like things in a gateway's state, such as a part."""

    kind: str
    key: str
    value: bytes | None
    """None removes it."""


class Counts(Struct):
    first: int = 1
    """The oldest record that is neither acknowledged nor dropped."""
    last: int = 0
    dropped: int = 0
    values: int = 0
    """How many the stored batches hold."""
    dropped_values: int = 0
    set_aside: int = 0
    first_batch: int = 0
    """Of this start."""


class BatchRow(NamedTuple):
    number: int
    made_ms: int
    device: str
    size: int
    samples: bytes


class Spool:
    """Call `resume` before anything else."""

    counts: Counts
    stamps: Stamps

    def __init__(self, directory: Path, quota_mb: int) -> None:
        self.troubles: list[TroubleReport] = []
        """They join the next records."""
        self.disk = Disk(directory, quota_mb, self.report)
        self.saved: dict[str, Any] = dict(
            self.disk.read("SELECT key, value FROM state WHERE key NOT LIKE '/%'")
        )
        """The state, as the file has it. What is filed stands beside it, under keys that start with /."""
        self._is_dropping = False

    def resume(self, saved: dict[str, Any]) -> None:
        self.counts = msgspec.convert(saved, Counts)
        self.counts.first_batch += BATCHES_A_RUN
        self.stamps = Stamps(
            msgspec.json.decode(saved.get("boots", "[]"), type=list[Boot]),
            msgspec.json.decode(saved.get("boot", "null"), type=Boot | None),
        )
        self._saved_began_ms = self.stamps.latest.began_ms
        self.disk.on_rebuilt = self._recount
        if self.disk.rebuilds:
            self._recount()

    def append(
        self,
        reports: Iterable[Report],
        state: dict[str, object],
        filed: dict[str, bytes],
        entries: Sequence[Entry],
        is_vital: bool,
        is_afresh: bool,
    ) -> None:
        """In one transaction with the state that they describe. Does nothing if nothing is new.

        `filed` is kept for good, and only on the disk. With `is_afresh` the `entries` are all that there are.
        Without a record, and unless `is_vital`, a power cut may undo the transaction until the next that is.
        """
        reports, self.troubles = [*self.troubles, *reports], []
        made_ms, start = self.stamps.now(), self.counts.last + 1
        rows = [(n, made_ms, to_json(Record(n, report))) for n, report in enumerate(reports, start)]
        is_durable = bool(is_vital or is_afresh or rows or filed)
        if not (is_durable or entries) and self._changed(state | asdict(self.counts)).keys() <= _CAN_WAIT:
            return

        def work(database: sqlite3.Connection, counts: Counts) -> None:
            database.executemany("INSERT INTO outbox VALUES (?, ?, ?)", rows)
            for key, value in filed.items():
                database.execute("REPLACE INTO state VALUES (?, ?)", (f"/{key}", value))
            if is_afresh:
                database.execute("DELETE FROM entries")
            for entry in entries:
                database.execute(*((_PUT, entry) if entry.value else (_REMOVE, entry[:2])))
            counts.last += len(rows)

        self._write(work, self._drop_oldest, state, is_durable)

    def entries(self, kind: str) -> list[tuple[str, bytes]]:
        """The keys and values of one kind, the oldest key first."""
        query = "SELECT CAST(key AS TEXT), CAST(value AS BLOB) FROM entries WHERE +kind = ? ORDER BY number"
        return self.disk.read(query, kind)

    def look_up(self, key: str) -> bytes | None:
        """What was filed under it."""
        rows = self.disk.read("SELECT CAST(value AS BLOB) FROM state WHERE key = ?", f"/{key}")
        return rows[0][0] if rows else None

    def keep_date(self) -> None:
        """Once the clock has been set, a power cut must not take the date of what is stored."""
        self.stamps.now()
        if self.stamps.latest.began_ms != self._saved_began_ms:
            self._write(lambda *_: None, self._drop_oldest)
            self._saved_began_ms = self.stamps.latest.began_ms

    def acknowledge(self, number: int) -> None:
        self.counts.first = max(self.counts.first, min(number, self.counts.last) + 1)

    def records(self, start: int, end: int) -> list[tuple[int, int, str]]:
        """The number, stamp and JSON of those from `start` to `end`, both included."""
        query = f"SELECT {_RECORD} FROM outbox WHERE number BETWEEN ? AND ? ORDER BY number"
        return self.disk.read(query, start, end)

    def keep_batches(self, rows: Sequence[BatchRow], in_place_of: int = 0) -> None:
        """Older values make room for them, but no record does."""
        if len(rows) > 1 and sum(len(row.samples) + 40 for row in rows) > KEEP_AT_ONCE_BYTES:
            self.keep_batches(rows[: len(rows) // 2], in_place_of)
            self.keep_batches(rows[len(rows) // 2 :])
            return
        size = sum(row.size for row in rows)

        def work(database: sqlite3.Connection, counts: Counts) -> None:
            counts.values += size - _delete(database, in_place_of, in_place_of)
            database.executemany("INSERT INTO batches VALUES (?, ?, ?, ?, ?)", rows)

        try:
            self._write(work, lambda: self._drop_batches(max(DROP_AT_ONCE, size // 4)))
        except sqlite3.Error as error:
            if not is_disk_full(error):
                raise
            self._note_drop()
            self.counts.dropped_values += size

    def batches(self, after: int, most: int) -> list[BatchRow]:
        query = f"SELECT {_BATCH} FROM batches WHERE number > ? ORDER BY number LIMIT ?"
        return list(map(BatchRow._make, self.disk.read(query, after, most)))

    def forget_batches(self, spans: Iterable[tuple[int, int]]) -> None:
        def work(database: sqlite3.Connection, counts: Counts) -> None:
            counts.values -= sum(_delete(database, *span) for span in spans)

        # If this is lost, they are sent again.
        self._write(work, lambda: False, is_durable=False)
        self._is_dropping &= self.counts.values > 0

    def set_aside(self, what: str, content: object) -> None:
        """For what can never be sent."""
        path = self.disk.path.with_name("set-aside.jsonl")
        with contextlib.suppress(OSError), path.open("ab") as file:
            if file.tell() < MAX_SET_ASIDE_BYTES:
                file.write(msgspec.json.encode({"what": what, "content": content}) + b"\n")
        self.counts.set_aside += 1
        self.report(f"{what}; it is set aside in {path.name}")

    def report(self, text: str) -> None:
        log.error("this gateway has trouble: %s", text)
        self.troubles.append(TroubleReport(text))

    def age_ms(self) -> int:
        """Of the oldest record or batch."""
        stamps = [made_ms for _, made_ms, _ in self.records(self.counts.first, self.counts.first)]
        stamps += (row.made_ms for row in self.batches(0, 1))
        return max(map(self.stamps.age_ms, stamps), default=0)

    def _recount(self) -> None:
        """At once after a rebuild, since the next acknowledgement would hide what the file has lost."""
        self.saved = {}
        ((values, newest),) = self.disk.read("SELECT total(size), coalesce(max(number), 0) FROM batches")
        ((first, last),) = self.disk.read("SELECT min(number), coalesce(max(number), 0) FROM outbox")
        counts = self.counts
        ((kept,),) = self.disk.read("SELECT count(*) FROM outbox WHERE number >= ?", counts.first)
        counts.dropped += max(0, counts.last + 1 - counts.first - kept)
        counts.dropped_values += max(0, counts.values - int(values))
        counts.values, counts.last = int(values), max(counts.last, last)
        counts.first = max(counts.first, first or counts.last + 1)
        counts.first_batch = max(counts.first_batch, newest + 1)

    def _changed(self, state: dict[str, object]) -> dict[str, object]:
        return {key: value for key, value in state.items() if self.saved.get(key) != value}

    def _write(
        self,
        work: Callable[[sqlite3.Connection, Counts], None],
        make_room: Callable[[], bool],
        state: dict[str, object] | None = None,
        is_durable: bool = True,
    ) -> None:
        """The counts change only together with the rows that they count."""

        def whole(database: sqlite3.Connection) -> tuple[Counts, dict[str, object]]:
            counts = replace(self.counts)
            database.execute("DELETE FROM outbox WHERE number < ?", (counts.first,))
            work(database, counts)
            if counts.values < self.counts.values:
                # Damage to a batch's size would otherwise leave values that never drain, or hide some.
                has_any = database.execute("SELECT 1 FROM batches LIMIT 1").fetchone()
                counts.values = max(1, counts.values) if has_any else 0
            boot = msgspec.json.encode(self.stamps.latest)
            changed = self._changed((state or {}) | asdict(counts) | {"boot": boot})
            database.executemany("REPLACE INTO state VALUES (?, ?)", changed.items())
            return counts, changed

        self.counts, changed = self.disk.write(whole, make_room, is_durable)
        self.saved |= changed

    def _drop_oldest(self) -> bool:
        return self._drop_batches(DROP_AT_ONCE) or self._drop_records()

    def _drop_batches(self, values: int) -> bool:
        def work(database: sqlite3.Connection, counts: Counts) -> None:
            dropped = _delete(database, 0, oldest[-1][0])
            counts.values -= dropped
            counts.dropped_values += dropped

        oldest, size = [], 0
        for row in self.disk.read(f"SELECT number, {_SIZE} FROM batches ORDER BY number LIMIT ?", values):
            oldest.append(row)
            if (size := size + row[1]) >= values:
                break
        return bool(oldest) and self._drop(work)

    def _drop_records(self) -> bool:
        def work(database: sqlite3.Connection, counts: Counts) -> None:
            dropped = min(DROP_AT_ONCE, counts.last + 1 - counts.first)
            counts.first += dropped
            counts.dropped += dropped
            database.execute("DELETE FROM outbox WHERE number < ?", (counts.first,))

        return self.counts.first <= self.counts.last and self._drop(work)

    def _drop(self, work: Callable[[sqlite3.Connection, Counts], None]) -> bool:
        self._note_drop()
        self._write(work, lambda: False, is_durable=False)
        return True

    def _note_drop(self) -> None:
        if not self._is_dropping:
            self._is_dropping = True
            self.report("its outbox is full, and drops its oldest values, and after those its oldest records")


def _delete(database: sqlite3.Connection, first: int, last: int) -> int:
    """Returns how many values those batches held."""
    query = f"DELETE FROM batches WHERE number BETWEEN ? AND ? RETURNING {_SIZE}"
    return sum(size for (size,) in database.execute(query, (first, last)))
