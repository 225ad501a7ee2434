"""Stores each value that a gateway numbers exactly once, and acknowledges it when it is on the disk."""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from msgspec.structs import replace

from smcn_cloud.history.chunks import DAY_MS, FILE, GARBLED, Cursor, is_damaged
from smcn_cloud.history.export import Export, make_job
from smcn_cloud.history.intake import Death, Floor, Intake, Message
from smcn_cloud.history.ledger import Draft
from smcn_cloud.history.status import Status
from smcn_cloud.history.store import Store, set_aside
from smcn_cloud.pace import Pace
from smcn_twin.errors import InputError
from smcn_twin.files.history import HistorySettings
from smcn_wire.payload import Metric, wall_ms

log = logging.getLogger(__name__)

COMMIT_S = 0.15
UPKEEP_S = 1.0
QUIET_S = 60.0
WELL_S = 10.0
"""A full disk takes a small write now and then, so the store counts as down this long after a failure."""
_FAULTS = (sqlite3.Error, InputError, OSError, *GARBLED)


class History:
    def __init__(
        self, directory: Path, site: str, settings: HistorySettings, is_planning: Callable[[], bool]
    ) -> None:
        """Raises InputError for a bad token or a newer format, but not for a full disk or a damaged file."""
        self.directory, self.is_planning = directory, is_planning
        self.acknowledge: Callable[[str, str, list[tuple[int, int]]], None] = lambda *_: None
        """Is given a gateway, its life, and the first and last of each run of committed batches."""
        self._settings, self._status, self._pace = settings, Status(), Pace(is_planning)
        self._intake, self._stirred = Intake(self._status, self._pace), asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "history")
        self._store: Store | None = None
        self._upkeep_at = self._complain_at = self._well_at = 0.0
        self._damage = ""
        self._site, self.export = site, Export(self._status, self.report_damage)
        self.export.start(make_job(directory, site, settings.influx), Cursor())
        self._is_new_file = True
        """Its cursor has yet to be given to the export."""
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
        """Reads the token again. Raises InputError, and changes nothing, if it is bad."""
        job = make_job(self.directory, self._site, settings.influx)
        self._settings = settings
        if job != self.export.job:
            self.export.start(job, self.export.cursor)

    def report_damage(self, cause: str) -> None:
        """For a reader of the file, which sees pages that the writer never looks at."""
        self._damage = cause

    def status(self) -> Status:
        status = replace(self._status)
        if store := self._store:
            status.store_up, status.file_bytes = int(time.monotonic() >= self._well_at), store.file_bytes
            if self.export.job:
                sent = max(self.export.cursor.sample, store.last_removed)
                status.influx_lag_values = max(0, store.last_sample - sent)
        return status

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self.export.run())
            while True:
                if self._is_new_file and self._store:
                    self._is_new_file, self._damage = False, ""
                    self.export.start(self.export.job, self._store.cursor)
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
        committed, cursor = Draft(), self.export.cursor
        is_upkeep_due = time.monotonic() >= self._upkeep_at
        if is_upkeep_due:
            self._upkeep_at = time.monotonic() + UPKEEP_S
        try:
            if store := self._store:
                if self._damage:
                    raise ValueError(self._damage)
                draft, store.ledger.draft = store.ledger.draft, Draft()
                if draft.received or cursor != store.cursor:
                    self._status.values_committed += store.commit(draft, cursor)
                    committed = draft
            elif is_upkeep_due:
                store = self._store = Store(self.directory / FILE)
            if store and is_upkeep_due:
                self._prune(store)
        except _FAULTS as error:
            self._give_up(error)
        return committed

    def _prune(self, store: Store) -> None:
        before_ms = wall_ms() - int(self._settings.days * DAY_MS)
        sent = store.last_sample
        if job := self.export.job:
            sent = store.cursor.sample if store.cursor.target == job.target else 0
        dropped, has_more = store.prune(before_ms, int(self._settings.gb * 1e9), sent)
        self._status.influx_dropped += dropped
        if has_more:
            self._upkeep_at = 0.0
        if dropped and time.monotonic() >= self._complain_at:
            self._complain_at = time.monotonic() + QUIET_S
            text = "%d values so far were removed before InfluxDB had them, for want of disk or history.gb"
            log.error(text, self._status.influx_dropped)

    def _give_up(self, error: Exception) -> None:
        """Forget what is not committed, which the gateways still have. The file is opened again later."""
        self._status.store_failures += 1
        if self._store:
            self._store.close()
            self._store = None
        path = self.directory / FILE
        cause = error.__context__ if isinstance(error, InputError) else error
        if is_damaged(cause):
            self._is_new_file, self._damage = True, ""
            try:
                log.error("%s is damaged (%s); it is set aside as %s", path, cause, set_aside(path).name)
                self._store = Store(path)
                return
            except _FAULTS as second:
                cause = second
        if time.monotonic() >= self._well_at:
            log.error("%s cannot be written (%s); the gateways keep their telemetry meanwhile", path, cause)
        self._well_at = time.monotonic() + WELL_S
