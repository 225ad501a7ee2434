"""The gateway's one SQLite file, on a card that can fill up or rot.

Its quota and a full disk are the same thing to a writer: the file may not grow, so something in it must go.
"""

import contextlib
import logging
import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from smcn_wire.storage import DamageError, is_damage, is_disk_full, lock_state, open_database

log = logging.getLogger(__name__)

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
)
MB = 2**20
LOG_BYTES = 5 * MB
"""SQLite starts its log over at 4 MB."""
RESERVE_BYTES = 2 * LOG_BYTES
"""Held in a file of its own until the disk fills: room for the log, and for emptying it into the file."""


class Disk:
    def __init__(self, directory: Path, quota_mb: int, on_trouble: Callable[[str], None]) -> None:
        self.path, self._reserve = directory / "gateway.sqlite", directory / "reserve"
        self.is_full = False
        self.rebuilds = 0
        """How often a damaged file has been replaced by what could be read of it."""
        self._quota_mb, self._on_trouble = quota_mb, on_trouble
        self._lock = lock_state(self.path)
        if self._free_bytes() < LOG_BYTES:
            self._reserve.unlink(missing_ok=True)
        with contextlib.ExitStack() as undo:
            undo.callback(self._lock.close)
            try:
                self._open()
            except DamageError as error:
                self._replace(error.args[-1])
            undo.pop_all()
        self.tick()

    def read(self, query: str, *parameters: object) -> list[Any]:
        return self._mending(lambda: self._database.execute(query, parameters).fetchall())

    def write(
        self, work: Callable[[sqlite3.Connection], T], make_room: Callable[[], bool], is_durable: bool = True
    ) -> T:
        """One transaction. Raises sqlite3.Error if the disk fails, or is full when `make_room` gives up."""

        def attempt() -> T:
            self._database.execute(f"PRAGMA synchronous = {'FULL' if is_durable else 'NORMAL'}")
            with self._database as database:
                return work(database)

        has_checked_disk = False
        while True:
            try:
                return self._mending(attempt)
            except sqlite3.Error as error:
                if not is_disk_full(error):
                    raise
                if not has_checked_disk and (self._free_bytes() < MB or "IOERR" in error.sqlite_errorname):
                    has_checked_disk = True
                    self._stop_growing()
                elif not make_room():
                    raise

    def set_quota(self, quota_mb: int) -> None:
        self._quota_mb = quota_mb
        self._bound()

    def tick(self) -> None:
        """Takes the reserve, and lets the file grow again, once the disk has room for both."""
        if not self._reserve.exists() and self._free_bytes() > 2 * RESERVE_BYTES:
            if _allocate(self._reserve, RESERVE_BYTES):
                self.is_full = False
                self._bound()
            else:
                self._reserve.unlink(missing_ok=True)

    def rebuild(self, cause: object) -> None:
        self._database.close()
        self._replace(cause)

    def close(self) -> None:
        self._database.close()
        self._lock.close()

    def _open(self) -> None:
        self._database = open_database(self.path, APPLICATION_ID, FORMATS, is_private=True)
        # Otherwise some builds write zeros over each page that is freed.
        self._database.execute("PRAGMA secure_delete = OFF")
        self._bound()

    def _bound(self) -> None:
        """SQLite takes a bound below the file's present size as that size."""
        (page_bytes,) = self._database.execute("PRAGMA page_size").fetchone()
        pages = 1 if self.is_full else self._quota_mb * MB // page_bytes
        self._database.execute(f"PRAGMA max_page_count = {pages}")

    def _free_bytes(self) -> int:
        return shutil.disk_usage(self.path.parent).free

    def _stop_growing(self) -> None:
        if not self.is_full:
            self._on_trouble("its disk is full, so its outbox cannot grow")
        self.is_full = True
        self._reserve.unlink(missing_ok=True)
        with contextlib.suppress(sqlite3.Error):
            self._database.execute("PRAGMA wal_checkpoint(RESTART)")
        # Before whatever filled the disk takes this room too.
        _allocate(Path(f"{self.path}-wal"), LOG_BYTES)
        self._bound()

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
                ("outbox", _readable(damaged, "outbox")),
                ("batches", _readable(damaged, "batches")),
            ):
                with contextlib.suppress(sqlite3.Error), self._database as database:
                    for row in rows:
                        database.execute(
                            f"INSERT OR IGNORE INTO {table} VALUES (?{', ?' * (len(row) - 1)})", row
                        )
        self.rebuilds += 1
        self._on_trouble(
            f"its outbox was damaged ({cause}); it is set aside as {aside.name}, and the rest is kept"
        )


def _allocate(path: Path, size: int) -> bool:
    try:
        with path.open("ab") as file:
            os.posix_fallocate(file.fileno(), 0, size)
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
