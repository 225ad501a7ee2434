"""Everything that the twin has learnt or decided, in order, in one SQLite file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from smcn_twin.errors import InputError
from smcn_twin.mirror.events import Event
from smcn_wire.storage import lock_state, open_database

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"smcT")

_SCHEMA = """
CREATE TABLE events (id INTEGER PRIMARY KEY, at REAL NOT NULL, summary TEXT NOT NULL, event TEXT NOT NULL);
"""
_DECODER: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)


class Entry(NamedTuple):
    at: float
    """On the plant clock."""
    summary: str
    """The JSON that /api/v1/events shows."""
    event: Event


class Journal:
    def __init__(self, directory: Path) -> None:
        self.path = directory / "journal.sqlite"
        self._lock = lock_state(self.path)
        self._database = open_database(self.path, APPLICATION_ID, [_SCHEMA])
        self.last_id: int = self._database.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]

    def replay(self) -> Iterator[tuple[Event, float]]:
        for number, at, text in self._database.execute("SELECT id, at, event FROM events ORDER BY id"):
            try:
                yield _DECODER.decode(text), at
            except msgspec.DecodeError as error:
                raise InputError(self.path, f"event {number}", f"cannot be read: {error}") from None

    def append(self, entries: Sequence[Entry]) -> None:
        rows = [
            (number, entry.at, entry.summary, msgspec.json.encode(entry.event).decode())
            for number, entry in enumerate(entries, self.last_id + 1)
        ]
        with self._database as database:
            database.executemany("INSERT INTO events VALUES (?, ?, ?, ?)", rows)
        self.last_id += len(rows)

    def summaries(self, after_id: int, limit: int) -> list[tuple[int, str]]:
        query = "SELECT id, summary FROM events WHERE id > ? ORDER BY id LIMIT ?"
        return self._database.execute(query, (after_id, limit)).fetchall()

    def close(self) -> None:
        self._database.close()
        self._lock.close()
