"""The gateway's disk: the executor's memory, the last command, and the outbox of numbered records."""

import secrets
from collections.abc import Iterable
from pathlib import Path

import msgspec
from msgspec.structs import replace

from smcn_twin.errors import InputError
from smcn_twin.execute.floor import Memory
from smcn_twin.model.report import Report
from smcn_twin.model.share import Share
from smcn_wire.storage import lock_state, open_database
from smcn_wire.vocabulary import Command, Record, to_json

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"smcG")
MAX_RECORDS = 1_000_000
"""Past this the oldest records are dropped, and counted."""

_SCHEMA = """
CREATE TABLE state (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE outbox (number INTEGER PRIMARY KEY, made_ms INTEGER NOT NULL, record TEXT NOT NULL);
"""


class Store:
    def __init__(self, directory: Path, gateway: str, max_records: int = MAX_RECORDS) -> None:
        path = directory / "gateway.sqlite"
        self._lock = lock_state(path)
        self._database = open_database(path, APPLICATION_ID, [_SCHEMA], is_private=True)
        self._max_records = max_records
        self._saved = saved = dict(self._database.execute("SELECT key, value FROM state"))
        if saved.get("gateway", gateway) != gateway:
            self.close()
            raise InputError(
                path, "", f"belongs to gateway {saved['gateway']}; give each its own state directory"
            )
        self._gateway = gateway
        self.memory, self.command = Memory(secrets.token_hex(6)), Command("", 0, 0, Share())
        if saved:
            self.memory = msgspec.json.decode(saved["memory"], type=Memory)
            self.memory.heard = msgspec.json.decode(saved["heard"], type=dict[str, tuple[str, int]])
            self.command = msgspec.json.decode(saved["command"], type=Command)
        self._saved_command: Command | None = self.command if saved else None
        self.first: int = saved.get("first", 1)
        """The oldest record that is neither acknowledged nor dropped."""
        self.last: int = saved.get("last", 0)
        self.dropped: int = saved.get("dropped", 0)

    def commit(self, reports: Iterable[Report], now_ms: int) -> None:
        """Store the reports together with the state that they describe. Does nothing if nothing is new."""
        rows = [(n, now_ms, to_json(Record(n, report))) for n, report in enumerate(reports, self.last + 1)]
        last = self.last + len(rows)
        first = max(self.first, last - self._max_records + 1)
        dropped = self.dropped + first - self.first
        state = {"gateway": self._gateway, "first": first, "last": last, "dropped": dropped}
        state["memory"] = msgspec.json.encode(replace(self.memory, heard={}))
        state["heard"] = msgspec.json.encode(self.memory.heard)
        if self.command is not self._saved_command:
            state["command"] = msgspec.json.encode(self.command)
        changed = {key: value for key, value in state.items() if self._saved.get(key) != value}
        # Neither is worth a write by itself: the twin ignores a record that comes twice, and a notice that
        # changed nothing can be heard again.
        if changed.keys() <= {"first", "heard"}:
            return
        with self._database as database:
            database.executemany("INSERT INTO outbox VALUES (?, ?, ?)", rows)
            database.execute("DELETE FROM outbox WHERE number < ?", (first,))
            database.executemany("REPLACE INTO state VALUES (?, ?)", changed.items())
        self._saved |= changed
        self._saved_command, self.first, self.last, self.dropped = self.command, first, last, dropped

    def acknowledge(self, number: int) -> None:
        self.first = max(self.first, min(number, self.last) + 1)

    def read(self, start: int, end: int) -> list[tuple[int, int, str]]:
        """The number, time and JSON of the records from `start` to `end`, both included."""
        query = "SELECT * FROM outbox WHERE number BETWEEN ? AND ? ORDER BY number"
        return self._database.execute(query, (start, end)).fetchall()

    def close(self) -> None:
        self._database.close()
        self._lock.close()
