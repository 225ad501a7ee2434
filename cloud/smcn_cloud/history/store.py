"""The one writer of `telemetry.sqlite`. Its methods block, so they are called from a thread."""

import shutil
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import msgspec
from msgspec.structs import astuple

from smcn_cloud.history.chunks import APPLICATION_ID, DAY_MS, FORMATS, SLOT_MS, Cursor, pack
from smcn_cloud.history.ledger import Draft, Ledger, Series
from smcn_twin.model.ranges import Ranges
from smcn_wire.payload import wall_ms
from smcn_wire.storage import open_database

ROWS_AT_ONCE = 256
PRUNE_ROWS = 10_000
RESERVE_BYTES = 256_000_000
"""The file stops growing when the disk has only this much left, since the journal needs it more."""
LEAST_BYTES = 8_000_000
FILL = 0.95
"""The rest of the file is room for what comes before the next pruning."""
SHRINK_PAGES = 1_024
# 40 bytes stand for the rest of a row and its place in the index.
_OLDEST = f"SELECT id, slot, count, length(samples) + 40 AS size FROM chunks ORDER BY id LIMIT {PRUNE_ROWS}"


class Store:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._database = database = open_database(path, APPLICATION_ID, FORMATS)
        try:
            database.text_factory = bytes.decode
            _check_schema(database)
            database.execute("PRAGMA journal_size_limit = 16000000")
            if not self._number("PRAGMA auto_vacuum"):
                database.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
            progress = database.execute("SELECT * FROM progress").fetchone()
            last, target, sample, event = msgspec.convert(progress, tuple[int, str, int, int])
            self.last_sample: int = last
            self.cursor = Cursor(target, sample, event)
            self._page_bytes = self._number("PRAGMA page_size")
            self.ledger = self._read_ledger()
            self._measure()
        except BaseException:
            database.close()
            raise

    def commit(self, draft: Draft, cursor: Cursor) -> int:
        """Gives the number of samples."""
        last, chunks = self.last_sample, []
        for (slot, device), samples in draft.chunks.items():
            last += len(samples)
            chunks.append((last, slot, device, len(samples), pack(samples)))
        with self._database as database:
            query = "UPDATE progress SET (last_sample, target, sent_sample, sent_event) = (?, ?, ?, ?)"
            database.execute(query, (last, *astuple(cursor)))
            self._put("series", [astuple(series) for series in draft.series.values()])
            self._put("chunks", chunks)
            self._put("received", [(gateway, pack(lives)) for gateway, lives in draft.received.items()])
        count, self.last_sample, self.cursor = last - self.last_sample, last, cursor
        return count

    def prune(self, before_ms: int, max_bytes: int, sent: int) -> tuple[int, bool]:
        """Remove some of the oldest. The samples after number `sent` go only for want of room.

        Gives how many of those went, and whether there is more to do. The ledger's draft must be empty.
        """
        self._measure()
        if shutil.disk_usage(self._path.parent).free < RESERVE_BYTES:
            max_bytes = min(max_bytes, max(LEAST_BYTES, self.file_bytes))
        with self._database as database:
            query = f"DELETE FROM chunks WHERE id IN (SELECT id FROM ({_OLDEST}) WHERE slot < ? AND id <= ?)"
            removed, dropped = database.execute(query, (before_ms // SLOT_MS, sent)).rowcount, 0
            if (excess := self.file_bytes - self._spare_bytes() - FILL * max_bytes) > 0:
                sums = f"SELECT *, sum(size) OVER (ORDER BY id) - size AS freed FROM ({_OLDEST})"
                query = f"SELECT max(id), total(count * (id > ?)) FROM ({sums}) WHERE freed < ?"
                last, dropped = database.execute(query, (sent, excess)).fetchone()
                removed += database.execute("DELETE FROM chunks WHERE id <= ?", (last,)).rowcount
            first_day = f"coalesce((SELECT min(slot) FROM chunks) / {DAY_MS // SLOT_MS}, day + 1)"
            is_shorter = removed and database.execute(f"DELETE FROM series WHERE day < {first_day}").rowcount
        if is_shorter:
            self.ledger = self._read_ledger()
        slack = 0 if self.file_bytes > max_bytes else max(LEAST_BYTES, self.file_bytes // 10)
        if must_shrink := self._spare_bytes() > slack:
            database.executescript(f"PRAGMA incremental_vacuum({SHRINK_PAGES})")
        self._measure()
        return int(dropped), must_shrink or removed > PRUNE_ROWS // 2 or (removed > 0 and excess > 0)

    def close(self) -> None:
        self._database.close()

    def _read_ledger(self) -> Ledger:
        received = {
            gateway: msgspec.msgpack.decode(lives, type=dict[str, Ranges])
            for gateway, lives in self._database.execute("SELECT * FROM received")
        }
        # As one row, since each row would wait for the GIL. JSON cannot hold a blob, which only damage makes.
        names = "CAST(gateway AS TEXT), CAST(device AS TEXT), CAST(metric AS TEXT)"
        query = f"SELECT json_group_array(json_array(id, {names}, day + 0)) FROM series"
        series = msgspec.json.decode(self._database.execute(query).fetchone()[0], type=list[Series])
        return Ledger(series, received)

    def _put(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        """`executemany` would wait for the GIL once for each row. Padding lets one statement serve."""
        for start in range(0, len(rows), ROWS_AT_ONCE):
            width, values = len(rows[0]), list(chain.from_iterable(rows[start : start + ROWS_AT_ONCE]))
            places = ",".join([f"({','.join('?' * width)})"] * ROWS_AT_ONCE)
            self._database.execute(
                f"REPLACE INTO {table} SELECT * FROM (VALUES {places}) WHERE column1 NOT NULL",
                values + [None] * (width * ROWS_AT_ONCE - len(values)),
            )

    def _measure(self) -> None:
        self.file_bytes = self._number("PRAGMA page_count") * self._page_bytes
        oldest = self._database.execute("SELECT id - count FROM chunks ORDER BY id LIMIT 1").fetchone()
        self.last_removed = int(oldest[0]) if oldest else self.last_sample

    def _spare_bytes(self) -> int:
        return self._number("PRAGMA freelist_count") * self._page_bytes

    def _number(self, query: str) -> int:
        return int(self._database.execute(query).fetchone()[0])


def _check_schema(database: sqlite3.Connection) -> None:
    query = "SELECT sql FROM sqlite_master WHERE name = ?"
    with closing(sqlite3.connect(":memory:")) as fresh:
        fresh.executescript("".join(FORMATS))
        for name, sql in fresh.execute("SELECT name, sql FROM sqlite_master"):
            if database.execute(query, (name,)).fetchone() != (sql,):
                raise ValueError(f"{name} is not as it was made")


def set_aside(path: Path) -> Path:
    """Rename a damaged file, with its log, so that somebody can still recover what is in it."""
    aside = path.with_name(f"{path.stem}.damaged-{wall_ms()}{path.suffix}")
    for ending in ("-wal", "-shm", ""):
        if (file := Path(f"{path}{ending}")).exists():
            file.rename(f"{aside}{ending}")
    return aside
