"""Keeps the process alive that sends the history to InfluxDB, and follows its progress."""

import asyncio
import contextlib
import logging
import os
import ssl
import sys
from collections.abc import Callable
from pathlib import Path

import msgspec
from msgspec import Struct

from smcn_cloud.history.chunks import Cursor
from smcn_cloud.history.status import Status
from smcn_twin.errors import InputError
from smcn_twin.files.history import InfluxSettings
from smcn_wire.retry import Retry

log = logging.getLogger(__name__)

RETRY_S = (1.0, 30.0)
NICENESS = 10
# It lowers its priority before its imports, which take a second.
_PROGRAM = f"import os; os.nice({NICENESS}); from smcn_cloud.history.exporter import main; main()"


class Job(Struct, frozen=True):
    """What the process is told on its standard input, with a cursor. It ends when that pipe closes."""

    directory: str
    site: str
    url: str
    org: str
    bucket: str
    token: str | None
    ca: str | None

    @property
    def target(self) -> str:
        return msgspec.json.encode((self.url, self.org, self.bucket)).decode()

    def __repr__(self) -> str:
        return f"Job({self.target})"


class Progress(Struct):
    """What it answers, a line at a time."""

    cursor: Cursor
    events_behind: int = 0
    rejected: int = 0
    """Since the last line."""
    refusal: str = ""
    outage: str = ""
    damage: str = ""
    """Of the telemetry file."""


def make_job(directory: Path, site: str, influx: InfluxSettings | None) -> Job | None:
    if influx is None:
        return None
    token = influx.token.read()
    if token and not (token.isascii() and token.isprintable()):
        raise InputError(influx.token.file or influx.token.variable, "", "must hold one line of ASCII")
    if influx.ca:
        try:
            ssl.create_default_context(cafile=influx.ca)
        except OSError as error:
            raise InputError(influx.ca, "", f"cannot be read as a certificate: {error.strerror}") from None
    ca = str(influx.ca) if influx.ca else None
    return Job(str(directory.absolute()), site, influx.url, influx.org, influx.bucket, token, ca)


class Export:
    def __init__(self, status: Status, on_damage: Callable[[str], None]) -> None:
        self.job: Job | None = None
        self.cursor = Cursor()
        self.pid: int | None = None
        self._status, self._on_damage = status, on_damage
        self._changed, self._outage = asyncio.Event(), ""

    def start(self, job: Job | None, cursor: Cursor) -> None:
        """In place of what runs. Another bucket gets everything that is still stored."""
        self.job = job
        self.cursor = Cursor(job.target) if job and job.target != cursor.target else cursor
        self._status.influx_configured = int(job is not None)
        self._status.influx_up = self._status.influx_lag_events = 0
        self._changed.set()

    async def run(self) -> None:
        while True:
            self._changed.clear()
            async with asyncio.TaskGroup() as group:
                task = group.create_task(self._keep_running(self.job)) if self.job else None
                await self._changed.wait()
                if task:
                    task.cancel()

    async def _keep_running(self, job: Job) -> None:
        retry = Retry(*RETRY_S)
        while True:
            try:
                cause = f"exit code {await self._run_once(job)}"
            except (OSError, ValueError) as error:
                cause = str(error)
            if self._status.influx_up:
                retry.forgive()
            self._status.influx_up = 0
            log.error("the export to InfluxDB has stopped (%s); trying again", cause)
            await retry.pause()

    async def _run_once(self, job: Job) -> int:
        pipe = asyncio.subprocess.PIPE
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SMCN_")}
        process = await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",
            "-c",
            _PROGRAM,
            stdin=pipe,
            stdout=pipe,
            env=environment,
            start_new_session=True,
        )
        assert process.stdin
        assert process.stdout
        self.pid = process.pid
        try:
            process.stdin.write(msgspec.json.encode((job, self.cursor)) + b"\n")
            async for line in process.stdout:
                if not self._changed.is_set():
                    self._follow(msgspec.json.decode(line, type=Progress))
            return await process.wait()
        finally:
            process.stdin.close()
            if process.returncode is None:
                with contextlib.suppress(ProcessLookupError):
                    process.kill()
                await process.wait()

    def _follow(self, progress: Progress) -> None:
        status, self.cursor = self._status, progress.cursor
        status.influx_up, status.influx_lag_events = int(not progress.outage), progress.events_behind
        status.influx_rejected += progress.rejected
        if progress.refusal:
            log.warning("InfluxDB has refused %d points so far: %s", status.influx_rejected, progress.refusal)
        if progress.outage and not self._outage:
            log.warning("the history waits, since it cannot be sent to InfluxDB: %s", progress.outage)
        elif self._outage and not progress.outage:
            log.info("InfluxDB takes the history again")
        self._outage = progress.outage
        if progress.damage:
            self._on_damage(progress.damage)
