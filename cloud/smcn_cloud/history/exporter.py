"""The process that sends the twin's two files to InfluxDB. The twin stores the cursors that it reports."""

import contextlib
import os
import sqlite3
import sys
import threading
import time
from pathlib import Path

import msgspec
from msgspec.structs import replace

from smcn_cloud.history.bucket import MAX_LINES, Bucket, OutageError
from smcn_cloud.history.chunks import (
    FILE,
    GARBLED,
    JOURNAL,
    SLOT_MS,
    Cursor,
    is_damaged,
    open_to_read,
    unpack,
)
from smcn_cloud.history.export import Job, Progress
from smcn_cloud.history.lines import event_lines, sample_line, series_key

POLL_S = 0.5
LONGEST_WAIT_S = 5.0
PROBE_S = 10.0
QUIET_S = 60.0
PAGE_BYTES = 4_000_000
PAGE_EVENTS = 1_000


class Exporter:
    def __init__(self, job: Job, cursor: Cursor) -> None:
        self._site, self._directory, self._bucket = job.site, Path(job.directory), Bucket(job)
        self._cursor = cursor
        self._keys: dict[tuple[str, str, str], str] = {}
        self._probe_at = self._complain_at = 0.0

    def run(self) -> None:
        wait_s = POLL_S
        while True:
            progress, has_more = self._send_page()
            sys.stdout.buffer.write(msgspec.json.encode(progress) + b"\n")
            sys.stdout.flush()
            wait_s = min(2 * wait_s, LONGEST_WAIT_S) if progress.outage else POLL_S
            time.sleep(0 if has_more else wait_s)

    def _send_page(self) -> tuple[Progress, bool]:
        """A file that cannot be read does not hold up the other. No file is open during a write."""
        progress, cursor = Progress(self._cursor), self._cursor
        events: list[str] = []
        samples: list[str] = []
        try:
            events, last, progress.events_behind = self._read_events(cursor.event)
            cursor = replace(cursor, event=last)
        except (sqlite3.Error, *GARBLED) as error:
            progress.outage = f"{JOURNAL} cannot be read: {error}"
        try:
            samples, last = self._read_samples(cursor.sample)
            cursor = replace(cursor, sample=last)
        except (sqlite3.Error, *GARBLED) as error:
            progress.outage = f"{FILE} cannot be read: {error}"
            progress.damage = str(error) if is_damaged(error) else ""
        try:
            if time.monotonic() >= self._probe_at:
                self._bucket.probe()
                self._probe_at = time.monotonic() + PROBE_S
            progress.rejected = self._bucket.write(events) + self._bucket.write(samples)
        except OutageError as error:
            progress.outage, self._probe_at = str(error), 0.0
            return progress, False
        if progress.rejected and time.monotonic() >= self._complain_at:
            progress.refusal, self._complain_at = self._bucket.last_refusal, time.monotonic() + QUIET_S
        progress.events_behind = max(0, progress.events_behind - max(0, cursor.event - self._cursor.event))
        progress.cursor = self._cursor = cursor
        return progress, len(samples) >= MAX_LINES // 2 or len(events) >= PAGE_EVENTS

    def _read_events(self, after: int) -> tuple[list[str], int, int]:
        """The lines, the id of their last event, and how many events follow `after`."""
        if not (path := self._directory / JOURNAL).exists():
            return [], after, 0
        with contextlib.closing(open_to_read(path)) as journal:
            newest = journal.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]
            # A cursor past the end is from another journal.
            after = after if after <= newest else 0
            query = "SELECT id, at, summary FROM events WHERE id > ? ORDER BY id LIMIT ?"
            rows = journal.execute(query, (after, PAGE_EVENTS)).fetchall()
        lines = [line for row in rows for line in event_lines(self._site, *row)]
        return lines, rows[-1][0] if rows else after, newest - after

    def _read_samples(self, after: int) -> tuple[list[str], int]:
        lines: list[str] = []
        keys: dict[int, str] = {}
        size = 0
        with contextlib.closing(open_to_read(self._directory / FILE)) as database:
            database.execute("BEGIN")
            query = "SELECT id, slot, count, samples FROM chunks WHERE id > ? ORDER BY id"
            for last, slot, count, data in database.execute(query, (after,)):
                if lines and (len(lines) + count > MAX_LINES or size >= PAGE_BYTES):
                    break
                for number, sample in enumerate(unpack(data), last - count + 1):
                    if sample.series not in keys:
                        keys[sample.series] = self._key(database, sample.series)
                    at_ms = slot * SLOT_MS + sample.offset_ms
                    lines.append(sample_line(keys[sample.series], sample, at_ms, number))
                after, size = last, size + len(data)
        return lines, after

    def _key(self, database: sqlite3.Connection, series: int) -> str:
        """An id is used again once its series has expired, so only the escaping is remembered."""
        names = database.execute(
            "SELECT gateway, device, metric FROM series WHERE id = ?", (series,)
        ).fetchone()
        if names is None:
            raise ValueError(f"series {series} is missing")
        if names not in self._keys:
            tags = dict(zip(("gateway", "device", "metric"), names, strict=True))
            self._keys[names] = series_key("telemetry", site=self._site, **tags)
        return self._keys[names]


def main() -> None:
    if line := sys.stdin.buffer.readline():
        threading.Thread(target=_end_with_parent, daemon=True).start()
        with contextlib.suppress(BrokenPipeError):
            Exporter(*msgspec.json.decode(line, type=tuple[Job, Cursor])).run()
    os._exit(0)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
