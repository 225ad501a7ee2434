"""Stores each value that a gateway numbers exactly once, and acknowledges it when it is on the disk."""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec
from msgspec.structs import replace

from smcn_cloud.history.chunks import DAY_MS, FILE
from smcn_cloud.history.intake import Death, Floor, Intake, Message
from smcn_cloud.history.ledger import Draft
from smcn_cloud.history.pace import Pace
from smcn_cloud.history.status import Status
from smcn_cloud.history.store import Store, set_aside
from smcn_twin.errors import InputError
from smcn_twin.files.history import HistorySettings
from smcn_wire.payload import Metric, wall_ms
from smcn_wire.storage import is_damage

__all__ = ["History", "Status"]

log = logging.getLogger(__name__)

COMMIT_S = 0.15
UPKEEP_S = 1.0
_FAULTS = (sqlite3.Error, msgspec.DecodeError, InputError, OSError)


class History:
    def __init__(
        self, directory: Path, site: str, settings: HistorySettings, is_planning: Callable[[], bool]
    ) -> None:
        """Raises InputError if the file is of a newer format. It does without a file that it cannot write."""
        self.directory, self.is_planning = directory, is_planning
        self.acknowledge: Callable[[str, str, list[tuple[int, int]]], None] = lambda *_: None
        """Is given a gateway, its life, and the first and last of each run of committed batches."""
        self._settings, self._status, self._pace = settings, Status(), Pace(is_planning)
        self._intake, self._stirred = Intake(self._status, self._pace), asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "history")
        self._store: Store | None = None
        self._upkeep_at, self._fault = 0.0, ""
        try:
            self._store = Store(directory / FILE)
        except _FAULTS as error:
            if isinstance(error, InputError) and not hasattr(error.__context__, "sqlite_errorname"):
                raise
            self._give_up(error)

    def offer(self, gateway: str, life: str, device: str, data: bytes, is_birth: bool) -> None:
        """Queue a DBIRTH's or DDATA's payload. What a full queue refuses is not acknowledged."""
        self._put(Message(gateway, life, device, data, is_birth, wall_ms()))

    def forget_below(self, gateway: str, life: str, number: int) -> None:
        """The gateway will never send a lower batch again."""
        self._put(Floor(gateway, life, number))

    def readings(self, gateway: str, device: str) -> Mapping[str, Metric]:
        """The latest of each metric in its birth."""
        return self._intake.readings(gateway, device)

    def drop_readings(self, gateway: str, device: str | None = None) -> None:
        self._put(Death(gateway, device))

    def reconfigure(self, settings: HistorySettings) -> None:
        self._settings = settings

    def status(self) -> Status:
        store = self._store
        return replace(
            self._status,
            store_up=int(store is not None and not self._fault),
            file_bytes=store.file_bytes if store else 0,
        )

    async def run(self) -> None:
        while True:
            await self._gather(time.monotonic() + COMMIT_S)
            draft = await asyncio.get_running_loop().run_in_executor(self._thread, self._write)
            for (gateway, life), numbers in draft.to_acknowledge.items():
                self.acknowledge(gateway, life, numbers.spans)

    def close(self) -> None:
        self._thread.shutdown()
        if self._store:
            self._store.close()
            self._store = None

    def _put(self, entry: Message | Floor | Death) -> None:
        self._intake.put(entry)
        self._stirred.set()

    async def _gather(self, until: float) -> None:
        """Take messages in until a commit is due."""
        while True:
            if self._pace.is_due:
                await self._pace.give_way()
            if self._intake.queue:
                await self._intake.take(self._store.ledger if self._store else None)
            else:
                has_draft = self._store and self._store.ledger.draft.received
                until = until if has_draft else max(until, self._upkeep_at)
                self._stirred.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(until - time.monotonic()):
                        await self._stirred.wait()
                if not has_draft and self._intake.queue:
                    until = min(until, time.monotonic() + COMMIT_S)
            if time.monotonic() >= until:
                return

    def _write(self) -> Draft:
        """In the thread, while the loop leaves the ledger alone. Gives what is now on the disk."""
        committed = Draft()
        try:
            if store := self._store:
                draft, store.ledger.draft = store.ledger.draft, Draft()
                if draft.received:
                    self._status.values_committed += store.commit(draft, store.cursor)
                    committed = draft
                    if self._fault:
                        log.info("telemetry is stored again")
                    self._fault = ""
            if time.monotonic() >= self._upkeep_at:
                self._upkeep_at = time.monotonic() + UPKEEP_S
                self._store = self._store or Store(self.directory / FILE)
                self._prune(self._store)
        except _FAULTS as error:
            self._give_up(error)
        return committed

    def _prune(self, store: Store) -> None:
        before_ms = wall_ms() - int(self._settings.days * DAY_MS)
        _, has_more = store.prune(before_ms, int(self._settings.gb * 1e9), store.last_sample)
        if has_more:
            self._upkeep_at = 0.0

    def _give_up(self, error: Exception) -> None:
        """Forget what is not committed, which the gateways still have. The file is opened again later."""
        self._status.store_failures += 1
        if self._store:
            self._store.close()
            self._store = None
        path = self.directory / FILE
        cause = error.__context__ if isinstance(error, InputError) else error
        if isinstance(cause, msgspec.DecodeError) or (isinstance(cause, sqlite3.Error) and is_damage(cause)):
            try:
                log.error("%s is damaged (%s); it is set aside as %s", path, cause, set_aside(path).name)
                self._store = Store(path)
                return
            except _FAULTS as second:
                cause = second
        if not self._fault:
            log.error("%s cannot be written (%s); the gateways keep their telemetry meanwhile", path, cause)
        self._fault = str(cause)
