"""Closed orders, the attempts of finished parts and all sightings, once they have left the twin's memory."""

import sqlite3

import msgspec

from smcn_twin.mirror.book import Attempt, Booking, Trace
from smcn_twin.mirror.shedding import Past

SCHEMA = """
CREATE TABLE orders (sequence INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, booking BLOB NOT NULL);
CREATE TABLE attempts (
    of_order TEXT NOT NULL, ticket INTEGER NOT NULL, version INTEGER NOT NULL, attempt BLOB NOT NULL,
    PRIMARY KEY (of_order, ticket, version)
) WITHOUT ROWID;
CREATE TABLE sightings (
    part TEXT NOT NULL, at REAL NOT NULL, trace BLOB NOT NULL, PRIMARY KEY (part, at, trace)
) WITHOUT ROWID;
"""
MAX_TRACES = 1000


class Archive:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, past: Past) -> None:
        """Within the snapshot's transaction. After a start from an earlier snapshot, some comes twice."""
        encode, execute = msgspec.json.encode, self._database.executemany
        execute(
            "REPLACE INTO orders VALUES (?, ?, ?)",
            ((b.sequence, b.order.id, encode(b)) for b in past.bookings),
        )
        execute(
            "REPLACE INTO attempts VALUES (?, ?, ?, ?)",
            ((order, each.part.ticket, each.part.version, encode(each)) for order, each in past.attempts),
        )
        execute("REPLACE INTO sightings VALUES (?, ?, ?)", ((t.part, t.at, encode(t)) for t in past.traces))

    def booking(self, order: str) -> Booking | None:
        row = self._database.execute("SELECT booking FROM orders WHERE id = ?", (order,)).fetchone()
        return msgspec.json.decode(row[0], type=Booking) if row else None

    def bookings(self, before_sequence: int, limit: int) -> list[Booking]:
        """The latest of them."""
        query = "SELECT booking FROM orders WHERE sequence < ? ORDER BY sequence DESC LIMIT ?"
        rows = self._database.execute(query, (before_sequence, limit))
        return [msgspec.json.decode(data, type=Booking) for (data,) in rows]

    def attempts(self, booking: Booking) -> list[Attempt]:
        """With those that the booking still holds."""
        rows = self._database.execute("SELECT attempt FROM attempts WHERE of_order = ?", (booking.order.id,))
        stored = (msgspec.json.decode(data, type=Attempt) for (data,) in rows)
        attempts = {(each.part.ticket, each.part.version): each for each in (*stored, *booking.attempts)}
        return sorted(attempts.values(), key=lambda attempt: attempt.start)

    def traces(self, booking: Booking, part: str) -> list[Trace]:
        """The same for one part's latest sightings."""
        query = "SELECT trace FROM sightings WHERE part = ? ORDER BY at DESC LIMIT ?"
        rows = self._database.execute(query, (part, MAX_TRACES)).fetchall()
        stored = (msgspec.json.decode(data, type=Trace) for (data,) in reversed(rows))
        traces = dict.fromkeys((*stored, *(each for each in booking.traces if each.part == part)))
        return sorted(traces, key=lambda trace: trace.at)[-MAX_TRACES:]
