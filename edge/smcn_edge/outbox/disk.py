"""The gateway's one SQLite file, on a card that can fill up or rot.

Its quota and a full disk are the same thing to a writer: the file may not grow, so something in it must go.
Room for the file and for its log is taken from the disk before it is needed. So whatever else fills the disk,
SQLite can always write its log, and empty it into the file.
"""

import contextlib
import itertools
import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from smcn_wire.storage import DamageError, is_damage, is_disk_full, lock_state, open_database

T = TypeVar("T")

APPLICATION_ID = int.from_bytes(b"smcG")
FORMATS = (
    """
    CREATE TABLE state (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
    CREATE TABLE outbox (number INTEGER PRIMARY KEY, made_ms INTEGER NOT NULL, record TEXT NOT NULL);
    """,
    """
    CREATE TABLE batches (
        number INTEGER PRIMARY KEY, made_ms INTEGER NOT NULL, device TEXT NOT NULL,
        size INTEGER NOT NULL, samples BLOB NOT NULL
    );
    """,
    # The store moves a file's parts and share here, out of its state, with its first commit.
    "CREATE TABLE entries (number INTEGER PRIMARY KEY, kind TEXT, key TEXT, value BLOB, UNIQUE (kind, key));",
)
MB = 2**20
LOG_BYTES = 5 * MB
"""SQLite starts its log over at 4 MB."""
STEP_BYTES = MB
"""The file takes this much ahead of what it holds, and always has half as much."""
COPY_AT_ONCE = 200
QUIET_S = 600.0


class Disk:
    def __init__(self, directory: Path, quota_mb: int, on_trouble: Callable[[str], None]) -> None:
        self.path, self._log = directory / "gateway.sqlite", directory / "gateway.sqlite-wal"
        self.is_full = False
        self.rebuilds = 0
        """How often a damaged file has been replaced by what could be read of it."""
        self.on_rebuilt: Callable[[], None] = lambda: None
        self._quota_mb, self._on_trouble = quota_mb, on_trouble
        self._complain_at = 0.0
        self._lock = lock_state(self.path)
        with contextlib.ExitStack() as undo:
            undo.callback(self._lock.close)
            try:
                self._open()
            except DamageError as error:
                self._replace(error.args[-1])
            undo.pop_all()

    def read(self, query: str, *parameters: object) -> list[Any]:
        return self._mending(lambda: self._database.execute(query, parameters).fetchall())

    def write(
        self, work: Callable[[sqlite3.Connection], T], make_room: Callable[[], bool], is_durable: bool = True
    ) -> T:
        """One transaction. Raises sqlite3.Error if the disk fails, or is full when `make_room` gives up."""

        def attempt() -> T:
            self._bound(ahead_bytes)
            self._database.execute(f"PRAGMA synchronous = {'FULL' if is_durable else 'NORMAL'}")
            with self._database as database:
                return work(database)

        ahead_bytes, has_emptied_log = STEP_BYTES, False
        while True:
            try:
                return self._mending(attempt)
            except sqlite3.Error as error:
                if not is_disk_full(error):
                    raise
                if not has_emptied_log and (self._free_bytes() < MB or "IOERR" in error.sqlite_errorname):
                    has_emptied_log = True
                    with contextlib.suppress(sqlite3.Error):
                        self._database.execute("PRAGMA wal_checkpoint(RESTART)").fetchall()
                elif not self.is_full and self._used_bytes() + ahead_bytes < self._quota_mb * MB:
                    ahead_bytes *= 2
                elif not make_room():
                    raise

    def set_quota(self, quota_mb: int) -> None:
        self._quota_mb = quota_mb

    def tick(self) -> None:
        """Lets the file grow again once the disk has room."""
        if self.is_full and self._free_bytes() > LOG_BYTES:
            self.is_full = not _allocate(self._log, LOG_BYTES)

    def rebuild(self, cause: object) -> None:
        self._database.close()
        self._file.close()
        self._replace(cause)
        self.on_rebuilt()

    def close(self) -> None:
        """SQLite deletes its log. A second name keeps that room for the next start."""
        spare = self.path.with_name("reserve")
        with contextlib.suppress(OSError):
            spare.unlink(missing_ok=True)
            os.link(self._log, spare)
        self._database.close()
        self._file.close()
        with contextlib.suppress(OSError):
            if not self._log.exists():
                with spare.open("r+b", buffering=0) as file:
                    # A log without its header is an empty one.
                    file.write(bytes(32))
                    os.fsync(file.fileno())
                spare.rename(self._log)
            spare.unlink(missing_ok=True)
        self._lock.close()

    def _open(self) -> None:
        self._database = database = open_database(self.path, APPLICATION_ID, FORMATS, is_private=True)
        # It stays open, since closing any descriptor of a file gives up SQLite's lock on it.
        self._file = self.path.open("r+b", buffering=0)
        # Otherwise some builds write zeros over each page that is freed.
        database.execute("PRAGMA secure_delete = OFF")
        self._page_bytes = self._pragma("page_size")
        # SQLite gives back the end of the file that it has not used, but never a page that it has freed.
        with contextlib.suppress(sqlite3.Error), database:
            if self._pragma("page_count") * self._page_bytes < STEP_BYTES // 2:
                self._bound(STEP_BYTES)
                database.execute("INSERT INTO state VALUES ('room', zeroblob(?))", (STEP_BYTES // 2,))
                database.execute("DELETE FROM state WHERE key = 'room'")
        if not _allocate(self._log, LOG_BYTES):
            self._note_full()

    def _bound(self, ahead_bytes: int) -> None:
        """Keeps SQLite to room that the file has. It takes a bound below its present size as that size."""
        quota_bytes, descriptor = self._quota_mb * MB, self._file.fileno()
        wanted_bytes = min(quota_bytes, self._used_bytes() + ahead_bytes)
        if not self.is_full and os.fstat(descriptor).st_size < wanted_bytes:
            # More than is wanted, so that most transactions find it there.
            size = min(quota_bytes, wanted_bytes + STEP_BYTES // 4)
            if not _extend(descriptor, size):
                self._note_full()
        pages = min(quota_bytes, os.fstat(descriptor).st_size) // self._page_bytes
        self._pragma(f"max_page_count = {max(1, pages)}")

    def _pragma(self, text: str) -> int:
        return int(self._database.execute(f"PRAGMA {text}").fetchall()[0][0])

    def _used_bytes(self) -> int:
        return (self._pragma("page_count") - self._pragma("freelist_count")) * self._page_bytes

    def _free_bytes(self) -> int:
        return shutil.disk_usage(self.path.parent).free

    def _note_full(self) -> None:
        self.is_full = True
        # A quota of the system's refuses room that the disk seems to have, again and again.
        if time.monotonic() >= self._complain_at:
            self._complain_at = time.monotonic() + QUIET_S
            self._on_trouble("its disk is full, so its outbox cannot grow")

    def _mending(self, action: Callable[[], T]) -> T:
        try:
            return action()
        except sqlite3.Error as error:
            # Python finds text that is not UTF-8 before SQLite finds anything.
            if not is_damage(error) and "UTF-8" not in str(error):
                raise
            self.rebuild(str(error)[:80])
        return action()

    def _replace(self, cause: object) -> None:
        names = (self.path.with_name(f"damaged-{int(time.time()) + n}.sqlite") for n in range(10**6))
        aside = next(name for name in names if not name.exists())
        for suffix in ("-wal", ""):
            with contextlib.suppress(FileNotFoundError):
                os.rename(f"{self.path}{suffix}", f"{aside}{suffix}")
        self._open()
        with contextlib.closing(sqlite3.connect(f"{aside.absolute().as_uri()}?mode=ro", uri=True)) as damaged:
            for table, rows in (
                ("state", _rows(damaged, "SELECT * FROM state")),
                ("entries", _readable(damaged, "entries")),
                ("outbox", _readable(damaged, "outbox")),
                ("batches", _readable(damaged, "batches")),
            ):
                with contextlib.suppress(sqlite3.Error):
                    self._copy(table, rows)
        self.rebuilds += 1
        self._on_trouble(
            f"its outbox was damaged ({cause}); it is set aside as {aside.name}, and the rest is kept"
        )

    def _copy(self, table: str, rows: Iterator[Any]) -> None:
        """A few at a time, so that a disk without room for all keeps what fits."""
        while some := list(itertools.islice(rows, COPY_AT_ONCE)):
            self._bound(
                STEP_BYTES
                + 2 * sum(len(field) for row in some for field in row if isinstance(field, str | bytes))
            )
            with self._database as database:
                database.executemany(
                    f"INSERT OR IGNORE INTO {table} VALUES (?{', ?' * (len(some[0]) - 1)})", some
                )


def _allocate(path: Path, size: int) -> bool:
    try:
        with path.open("ab") as file:
            return _extend(file.fileno(), size)
    except OSError:
        return False


def _extend(descriptor: int, size: int) -> bool:
    """Whether the disk has given the room."""
    try:
        if (present := os.fstat(descriptor).st_size) < size:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(descriptor, present, size - present)
            else:
                os.pwrite(descriptor, bytes(size - present), present)
    except OSError:
        return False
    return True


def _rows(database: sqlite3.Connection, query: str, *parameters: int) -> Iterator[Any]:
    """Up to the first fault."""
    with contextlib.suppress(sqlite3.Error):
        yield from database.execute(query, parameters)


def _readable(database: sqlite3.Connection, table: str) -> Iterator[Any]:
    """Steps over each fault in ever longer strides, and reads back to it from where it lands."""
    last, stride = 0, 1
    while last + stride < 2**62:
        start, stride = last + stride, 2 * stride
        back = f"SELECT * FROM {table} WHERE number > ? AND number < ? ORDER BY number DESC"
        yield from _rows(database, back, last, start)
        for row in _rows(database, f"SELECT * FROM {table} WHERE number >= ? ORDER BY number", start):
            yield row
            if row[0] > last:
                last, stride = row[0], 1
