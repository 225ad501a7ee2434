"""What the gateway knows when it starts again: the executor's memory and the twin's last command."""

import secrets
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from smcn_edge.outbox.spool import Spool
from smcn_twin.dispatch.warehouse import RefusedError
from smcn_twin.errors import InputError
from smcn_twin.execute.floor import Memory
from smcn_twin.model.briefing import Docket, Handbook
from smcn_twin.model.order import Order
from smcn_twin.model.report import Report
from smcn_twin.model.share import Share
from smcn_wire.vocabulary import Command


class Store:
    command: Command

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

    def commit(self, reports: Iterable[Report]) -> None:
        """Store the reports together with the state that they describe."""
        spool = self.spool
        if self._rebuilds != spool.disk.rebuilds:
            # The new file may lack anything, so the whole state is written again.
            self._rebuilds, self._saved_command = spool.disk.rebuilds, None
        taken, self.memory.local_orders = self.memory.local_orders, {}
        state: dict[str, object] = {
            "gateway": self._gateway,
            "memory": msgspec.json.encode(replace(self.memory, heard={})),
            "heard": msgspec.json.encode(self.memory.heard),
        }
        if (command := self.command) is not (saved := self._saved_command):
            state["command"] = msgspec.json.encode(replace(command, handbook=None, docket=None))
            state["commanded"] = self._commanded
            for key in ("handbook", "docket"):
                if getattr(command, key) is not getattr(saved, key, None):
                    state[key] = msgspec.json.encode(getattr(command, key))
            state["boots"] = msgspec.json.encode(spool.stamps.earlier)
        spool.append(
            reports, state, {f"order/{name}": msgspec.json.encode(each) for name, each in taken.items()}
        )
        self._saved_command = command
        if self._rebuilds != spool.disk.rebuilds:
            self.commit([])

    def obey(self, command: Command) -> None:
        """It is stored with the next commit."""
        last, self._commanded = self.command, self.spool.stamps.now()
        self.command = replace(
            command, handbook=command.handbook or last.handbook, docket=command.docket or last.docket
        )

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

    def _load(self, saved: dict[str, Any]) -> None:
        self.memory, self.command = Memory(secrets.token_hex(6)), Command("", 0, 0, Share())
        if saved:
            self.memory = msgspec.json.decode(saved["memory"], type=Memory)
            self.memory.heard = msgspec.json.decode(saved["heard"], type=dict[str, tuple[str, int]])
            self.command = replace(
                msgspec.json.decode(saved["command"], type=Command),
                handbook=msgspec.json.decode(saved.get("handbook", "null"), type=Handbook | None),
                docket=msgspec.json.decode(saved.get("docket", "null"), type=Docket | None),
            )
        self._commanded = int(saved.get("commanded", 0))
        self.spool.resume(saved)
