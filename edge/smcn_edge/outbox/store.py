"""What the gateway stores: the executor's memory, the last command, records and batches of values."""

import contextlib
import logging
import secrets
import sqlite3
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import asdict, replace

from smcn_edge.outbox.disk import MB, Disk
from smcn_edge.outbox.stamps import Boot, Stamps
from smcn_twin.errors import InputError
from smcn_twin.execute.floor import Memory
from smcn_twin.model.report import Report, TroubleReport
from smcn_twin.model.share import Share
from smcn_wire.storage import is_disk_full
from smcn_wire.vocabulary import Command, Record, to_json

log = logging.getLogger(__name__)

BATCHES_A_RUN = 2**32
"""A batch is published before it is stored, so each start takes numbers that no earlier one can have used."""
DROP_AT_ONCE = 200
MAX_SET_ASIDE_BYTES = 10 * MB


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


class Store:
    def __init__(self, directory: Path, gateway: str, quota_mb: int = 500) -> None:
        self.troubles: list[TroubleReport] = []
        """They join the records of the next commit."""
        self.disk = Disk(directory, quota_mb, self._report)
        self._gateway, self._rebuilds, self._is_dropping = gateway, 0, False
        self._saved = dict(self.disk.read("SELECT key, value FROM state"))
        self._saved_command: Command | None = None
        if self._saved.get("gateway", gateway) != gateway:
            self.close()
            cause = f"belongs to gateway {self._saved['gateway']}; give each its own state directory"
            raise InputError(self.disk.path, "", cause)
        try:
            self._load(self._saved)
        except (msgspec.DecodeError, KeyError, TypeError, UnicodeDecodeError) as error:
            if not self.disk.rebuilds:
                self.disk.rebuild(f"its state cannot be read: {error}")
            self._load({})
        self.counts.first_batch += BATCHES_A_RUN
        self.commit([])

    def commit(self, reports: Iterable[Report]) -> None:
        """Store the reports together with the state that they describe. Does nothing if nothing is new."""
        self._recount()
        reports, self.troubles = [*self.troubles, *reports], []
        made_ms, start = self.stamps.now(), self.counts.last + 1
        rows = [(n, made_ms, to_json(Record(n, report))) for n, report in enumerate(reports, start)]
        state: dict[str, object] = {
            "gateway": self._gateway,
            "memory": msgspec.json.encode(replace(self.memory, heard={})),
            "heard": msgspec.json.encode(self.memory.heard),
        }
        if self.command is not self._saved_command:
            state["command"] = msgspec.json.encode(self.command)
            state["boots"] = msgspec.json.encode(self.stamps.earlier)
        # Neither is worth a write by itself: the twin ignores a record that comes twice, and a notice that
        # changed nothing can be heard again.
        if not rows and self._changed(state | asdict(self.counts)).keys() <= {"first", "heard"}:
            return

        def work(database: sqlite3.Connection, counts: Counts) -> None:
            database.executemany("INSERT INTO outbox VALUES (?, ?, ?)", rows)
            counts.last += len(rows)

        self._write(work, lambda: self._drop_batches() or self._drop_records(), state)
        self._saved_command = self.command
        if self._rebuilds != self.disk.rebuilds:
            self.commit([])

    def acknowledge(self, number: int) -> None:
        self.counts.first = max(self.counts.first, min(number, self.counts.last) + 1)

    def records(self, start: int, end: int) -> list[tuple[int, int, str]]:
        """The number, stamp and JSON of those from `start` to `end`, both included."""
        return self.disk.read("SELECT * FROM outbox WHERE number BETWEEN ? AND ? ORDER BY number", start, end)

    def keep_batches(self, rows: Sequence[BatchRow], in_place_of: int = 0) -> None:
        """Older values make room for them, but no record does."""

        def work(database: sqlite3.Connection, counts: Counts) -> None:
            counts.values += sum(row.size for row in rows) - _delete(database, in_place_of, in_place_of)
            database.executemany("INSERT INTO batches VALUES (?, ?, ?, ?, ?)", rows)

        try:
            self._write(work, self._drop_batches)
        except sqlite3.Error as error:
            if not is_disk_full(error):
                raise
            self._note_drop()
            self.counts.dropped_values += sum(row.size for row in rows)

    def batches(self, after: int, most: int) -> list[BatchRow]:
        query = "SELECT * FROM batches WHERE number > ? ORDER BY number LIMIT ?"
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
        self._report(f"{what}; it is set aside in {path.name}")

    def oldest_ms(self) -> int | None:
        """The date of the oldest record or batch."""
        stamps = [made_ms for _, made_ms, _ in self.records(self.counts.first, self.counts.first)]
        stamps += (row.made_ms for row in self.batches(0, 1))
        return min(map(self.stamps.date_ms, stamps), default=None)

    def close(self) -> None:
        self.disk.close()

    def _load(self, saved: dict[str, Any]) -> None:
        self.memory, self.command = Memory(secrets.token_hex(6)), Command("", 0, 0, Share())
        if saved:
            self.memory = msgspec.json.decode(saved["memory"], type=Memory)
            self.memory.heard = msgspec.json.decode(saved["heard"], type=dict[str, tuple[str, int]])
            self.command = msgspec.json.decode(saved["command"], type=Command)
        self.counts = msgspec.convert(saved, Counts)
        self.stamps = Stamps(
            msgspec.json.decode(saved.get("boots", "[]"), type=list[Boot]),
            msgspec.json.decode(saved.get("boot", "null"), type=Boot | None),
        )

    def _recount(self) -> None:
        """After a rebuild the file may lack anything, so the whole state is written again."""
        if self._rebuilds != self.disk.rebuilds:
            self._rebuilds, self._saved, self._saved_command = self.disk.rebuilds, {}, None
            ((values, newest),) = self.disk.read("SELECT total(size), coalesce(max(number), 0) FROM batches")
            ((first, last),) = self.disk.read("SELECT min(number), coalesce(max(number), 0) FROM outbox")
            counts = self.counts
            counts.dropped_values += max(0, counts.values - int(values))
            counts.values, counts.last = int(values), max(counts.last, last)
            counts.first = max(counts.first, first or counts.last + 1)
            counts.first_batch = max(counts.first_batch, newest + 1)

    def _changed(self, state: dict[str, object]) -> dict[str, object]:
        return {key: value for key, value in state.items() if self._saved.get(key) != value}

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
            boot = msgspec.json.encode(self.stamps.latest)
            changed = self._changed((state or {}) | asdict(counts) | {"boot": boot})
            database.executemany("REPLACE INTO state VALUES (?, ?)", changed.items())
            return counts, changed

        self.counts, changed = self.disk.write(whole, make_room, is_durable)
        self._saved |= changed

    def _drop_batches(self) -> bool:
        def work(database: sqlite3.Connection, counts: Counts) -> None:
            dropped = _delete(database, 0, oldest[-1][0])
            counts.values -= dropped
            counts.dropped_values += dropped

        oldest, size = [], 0
        for row in self.disk.read("SELECT number, size FROM batches ORDER BY number LIMIT ?", DROP_AT_ONCE):
            oldest.append(row)
            if (size := size + row[1]) >= DROP_AT_ONCE:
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
            self._report(
                "its outbox is full, and drops its oldest values, and after those its oldest records"
            )

    def _report(self, text: str) -> None:
        log.error("this gateway has trouble: %s", text)
        self.troubles.append(TroubleReport(text))


def _delete(database: sqlite3.Connection, first: int, last: int) -> int:
    """Returns how many values those batches held."""
    query = "DELETE FROM batches WHERE number BETWEEN ? AND ? RETURNING size"
    return sum(size for (size,) in database.execute(query, (first, last)))
