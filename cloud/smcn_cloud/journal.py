"""Everything that the twin has learnt or decided, in order, and snapshots of its state, in one file."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from smcn_cloud.archive import SCHEMA, Archive
from smcn_cloud.history.chunks import JOURNAL
from smcn_twin.errors import InputError
from smcn_twin.mirror.events import Event
from smcn_twin.mirror.saving import restore, save
from smcn_twin.mirror.shedding import Past
from smcn_twin.mirror.state import Mirror
from smcn_wire.storage import lock_state, open_database

log = logging.getLogger(__name__)

APPLICATION_ID = int.from_bytes(b"smcT")
FORMATS = (
    """
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, at REAL NOT NULL, summary TEXT NOT NULL, event TEXT NOT NULL
    );
    """,
    f"""
    ALTER TABLE events ADD COLUMN kind TEXT AS (json_extract(summary, '$.type'));
    CREATE INDEX events_by_time ON events (at);
    CREATE INDEX events_by_kind ON events (kind, at);
    CREATE INDEX whole_plans ON events (id) WHERE kind = 'plan' AND event != '';
    CREATE INDEX plans_by_version ON events (json_extract(summary, '$.version'))
        WHERE kind IN ('plan', 'kpis');
    CREATE TABLE snapshots (id INTEGER PRIMARY KEY, at REAL NOT NULL, state BLOB NOT NULL);
    {SCHEMA}
    """,
    # Plans are stored as differences, in events that format 2 does not have.
    "",
)
FORMAT = len(FORMATS)
SNAPSHOT_EVENTS, SNAPSHOT_BYTES = 10_000, 20 * 2**20
"""Either one calls for the next snapshot, so a start applies no more than about that."""
PRUNE_AT_ONCE = 20

DECODER: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)


class Entry(NamedTuple):
    at: float
    """On the plant clock."""
    summary: str
    """The JSON that /api/v1/events shows."""
    event: Event


class Journal:
    def __init__(self, directory: Path) -> None:
        self.path = directory / JOURNAL
        self._lock = lock_state(self.path)
        try:
            self._database = open_database(self.path, APPLICATION_ID, FORMATS)
        except InputError:
            self._lock.close()
            raise
        self.archive = Archive(self._database)
        self.last_id: int = self._database.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]
        self._snapshot_id = self._bytes_since = 0

    @property
    def latest(self) -> float:
        """The latest time of any event."""
        at: float = self._database.execute("SELECT coalesce(max(at), 0) FROM events").fetchone()[0]
        return at

    @property
    def snapshots_due(self) -> float:
        """1 or more when it is time for one."""
        return max((self.last_id - self._snapshot_id) / SNAPSHOT_EVENTS, self._bytes_since / SNAPSHOT_BYTES)

    def load(self) -> Mirror:
        """The state after the last event."""
        mirror = Mirror()
        for number, state in self._database.execute("SELECT id, state FROM snapshots ORDER BY id DESC"):
            try:
                mirror, self._snapshot_id = restore(state), number
                break
            except (msgspec.DecodeError, KeyError) as error:
                log.error("%s: snapshot %d cannot be read (%s); starting before it", self.path, number, error)
        for event, at in self.replay(self._snapshot_id):
            mirror.apply(event, at)
        return mirror

    def replay(self, after_id: int = 0) -> Iterator[tuple[Event, float]]:
        query = "SELECT id, at, event FROM events WHERE id > ? ORDER BY id"
        for number, at, text in self._database.execute(query, (after_id,)):
            self._bytes_since += len(text)
            try:
                yield DECODER.decode(text), at
            except msgspec.DecodeError as error:
                raise InputError(self.path, f"event {number}", f"cannot be read: {error}") from None

    def append(self, entries: Sequence[Entry]) -> None:
        rows = [
            (number, entry.at, entry.summary, msgspec.json.encode(entry.event).decode())
            for number, entry in enumerate(entries, self.last_id + 1)
        ]
        with self._database as database:
            database.executemany("INSERT INTO events (id, at, summary, event) VALUES (?, ?, ?, ?)", rows)
        self.last_id += len(rows)
        self._bytes_since += sum(len(row[3]) for row in rows)

    def snapshot(self, mirror: Mirror, past: Past, now: float) -> None:
        """`mirror` has applied every event, and has just shed `past`."""
        with self._database as database:
            self.archive.add(past)
            database.execute("REPLACE INTO snapshots VALUES (?, ?, ?)", (self.last_id, now, save(mirror)))
        self._snapshot_id, self._bytes_since = self.last_id, 0

    def prune(self, before: float) -> None:
        """Drop a few of the snapshots and plans that no state since `before` needs. Every summary stays.

        The last snapshot but one stays too, in case the last is damaged.
        """
        query = "SELECT id FROM snapshots WHERE at < ? AND id < ? ORDER BY id DESC LIMIT 1"
        if oldest := self._database.execute(query, (before, self._snapshot_id)).fetchone():
            plans = (
                "SELECT id FROM events INDEXED BY whole_plans WHERE kind = 'plan' AND event != '' AND id <= ?"
            )
            with self._database as database:
                database.execute(
                    "DELETE FROM snapshots WHERE id = (SELECT min(id) FROM snapshots) AND id < ?", oldest
                )
                database.execute(
                    f"UPDATE events SET event = '' WHERE id IN ({plans} LIMIT {PRUNE_AT_ONCE})", oldest
                )

    def summaries(self, after_id: int, limit: int) -> list[tuple[int, str]]:
        query = "SELECT id, summary FROM events WHERE id > ? ORDER BY id LIMIT ?"
        return self._database.execute(query, (after_id, limit)).fetchall()

    def close(self) -> None:
        self._database.close()
        self._lock.close()
