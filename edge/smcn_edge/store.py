"""What the gateway knows when it starts again: the executor's memory and the twin's commands.

What there is much of has a row each, so that a commit writes only what has changed. The memory must survive a
power cut before anything leaves. The share need not: losing its latest changes is like never having got them.
"""

import secrets
import sqlite3
from collections.abc import Callable, Iterable, Sized
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from smcn_edge.outbox.spool import Entry, Spool
from smcn_twin.dispatch.warehouse import RefusedError
from smcn_twin.errors import InputError
from smcn_twin.execute.floor import Memory
from smcn_twin.execute.share import ShareCopy
from smcn_twin.model.briefing import Docket, DocketChange, Handbook, Line
from smcn_twin.model.command import Command, Result
from smcn_twin.model.order import Order
from smcn_twin.model.part import Part
from smcn_twin.model.report import Report
from smcn_twin.model.share import Header, Work

K = TypeVar("K")
V = TypeVar("V")

NOTICES_A_COMMIT = 1024
"""The stored version of the notice is rounded up to this, so that a new notice alone needs no commit."""
_encode = msgspec.json.Encoder().encode


class _Watched(dict[K, V]):
    """Notes the keys that are set or deleted by subscript, which is how it must be changed."""

    def __init__(self, items: dict[K, V]) -> None:
        super().__init__(items)
        self.changed: dict[K, None] = {}

    def __setitem__(self, key: K, value: V) -> None:
        self.changed[key] = None
        super().__setitem__(key, value)

    def __delitem__(self, key: K) -> None:
        self.changed[key] = None
        super().__delitem__(key)


class Store:
    memory: Memory
    share: ShareCopy

    def __init__(self, directory: Path, gateway: str, quota_mb: int = 500) -> None:
        self.spool = spool = Spool(directory, quota_mb)
        self._gateway, disk = gateway, spool.disk
        self._saved_command: Command | None = None
        saved, self._rebuilds = spool.saved, 0
        if saved.get("gateway", gateway) != gateway:
            self.close()
            cause = f"belongs to gateway {saved['gateway']}; give each its own state directory"
            raise InputError(disk.path, "", cause)
        try:
            self._load(saved)
            if disk.rebuilds and not saved.keys() >= {"last", "first_batch"}:
                # Numbers that the twin has seen in this life could be used again.
                self._load({})
        except (msgspec.DecodeError, KeyError, TypeError, ValueError) as error:
            if not disk.rebuilds:
                disk.rebuild(f"its state cannot be read: {error}")
            self._load({})
        try:
            self.commit([])
        except sqlite3.Error as error:
            self.close()
            raise InputError(disk.path, "", f"cannot be written: {error}") from None

    @property
    def command(self) -> Command:
        return self.share.command

    def commit(self, reports: Iterable[Report]) -> None:
        """Store the reports together with the state that they describe."""
        spool, memory, command = self.spool, self.memory, self.command
        if self._rebuilds != spool.disk.rebuilds:
            # The new file may lack anything, so the whole state is written again.
            self._rebuilds, self._saved_command = spool.disk.rebuilds, None
        saved, taken, memory.local_orders = self._saved_command, memory.local_orders, {}
        version = -(-memory.notice_version // NOTICES_A_COMMIT) * NOTICES_A_COMMIT
        rest = replace(memory, parts={}, unheard={}, admitted={}, heard={}, notice_version=version)
        state: dict[str, object] = {
            "gateway": self._gateway,
            "memory": _encode(rest),
            "heard": _encode(memory.heard),
        }
        entries = [
            _entry(kind, key, table.get(key))
            for kind, table in self._tables.items()
            for key in (table.changed if saved else table)
        ]
        is_vital = (
            state["memory"] != spool.saved.get("memory")
            or any(entry.kind != "work" for entry in entries)
            or (saved is not None and saved.epoch != command.epoch)
        )
        if command is not saved:
            self._describe_command(state, entries)
        state["entries"] = sum(map(len, self._tables.values())) + len(
            command.docket.lines if command.docket else ()
        )
        filed = {f"order/{name}": _encode(each) for name, each in taken.items()}
        spool.append(reports, state, filed, entries, is_vital, is_afresh=saved is None)
        self._saved_command = command
        for table in self._tables.values():
            table.changed.clear()
        if self._rebuilds != spool.disk.rebuilds:
            self.commit([])

    def obey(self, command: Command) -> Result:
        """What it changes is stored with the next commit."""
        before, result = self.command, self.share.obey(command)
        if self.command is not before:
            self._commanded = self.spool.stamps.now()
        return result

    def order(self, name: str) -> Order | None:
        """One that was taken here, however long ago."""
        try:
            return (
                msgspec.json.decode(data, type=Order)
                if (data := self.spool.look_up(f"order/{name}"))
                else None
            )
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise RefusedError(f"order {name!r} exists, and its record is damaged") from None

    def plant_time(self) -> float:
        """The plant clock, as it has gone on since the last command."""
        return self.command.now + self.command.clock_rate * self.spool.stamps.age_ms(self._commanded) / 1000

    def close(self) -> None:
        self.spool.disk.close()

    def _describe_command(self, state: dict[str, object], entries: list[Entry]) -> None:
        command, saved = self.command, self._saved_command
        state["command"] = _encode(replace(command, handbook=None, docket=None))
        state["header"], state["commanded"] = _encode(self.share.header), self._commanded
        state["boots"] = _encode(self.spool.stamps.earlier)
        if saved is None or command.handbook is not saved.handbook:
            state["handbook"] = _encode(command.handbook)
        if saved is None or command.docket is not saved.docket:
            state["docket"] = _encode(command.docket and replace(command.docket, lines={}))
            change = DocketChange.between((saved and saved.docket) or Docket(), command.docket or Docket())
            entries += (_entry("line", name, line) for name, line in change.docket.lines.items())
            entries += (_entry("line", name, None) for name in change.dropped)

    def _load(self, saved: dict[str, Any]) -> None:
        memory, share = Memory(secrets.token_hex(6)), ShareCopy()
        if saved:
            memory = msgspec.json.decode(saved["memory"], type=Memory)
            memory.heard = msgspec.json.decode(saved["heard"], type=dict[str, tuple[str, int]])
            command = msgspec.json.decode(saved["command"], type=Command)
            docket = msgspec.json.decode(saved.get("docket", "null"), type=Docket | None)
            if command.share:
                # Up to format 2, the memory, the command and the docket were each stored whole.
                share.take_whole(command.share)
            else:
                share.header = msgspec.json.decode(saved["header"], type=Header)
                share.work = self._read("work", int, Work)
                memory.parts, memory.unheard = self._read("part", int, Part), self._read("unheard", int, Part)
                memory.admitted = self._read("admitted", str, tuple[int, int])
                lines = self._read("line", str, Line)
                docket = docket and replace(docket, lines=lines)
                tables: tuple[Sized, ...] = share.work, memory.parts, memory.unheard, memory.admitted, lines
                if sum(map(len, tables)) != saved["entries"]:
                    raise ValueError("some of its rows are missing")
            handbook = msgspec.json.decode(saved.get("handbook", "null"), type=Handbook | None)
            share.command = replace(command, share=None, handbook=handbook, docket=docket)
        self._tables: dict[str, _Watched[Any, Any]] = {}
        share.work = self._tables["work"] = _Watched(share.work)
        memory.parts = self._tables["part"] = _Watched(memory.parts)
        memory.unheard = self._tables["unheard"] = _Watched(memory.unheard)
        memory.admitted = self._tables["admitted"] = _Watched(memory.admitted)
        self.memory, self.share, self._commanded = memory, share, int(saved.get("commanded", 0))
        self.spool.resume(saved)

    def _read(self, kind: str, key_type: Callable[[str], K], value_type: type[V]) -> dict[K, V]:
        decode = msgspec.json.Decoder(value_type).decode
        return {key_type(key): decode(value) for key, value in self.spool.entries(kind)}


def _entry(kind: str, key: int | str, value: object) -> Entry:
    return Entry(kind, str(key), None if value is None else _encode(value))
