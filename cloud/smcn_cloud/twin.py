"""The one writer of the twin's state."""

import asyncio
import logging
import sqlite3
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from prometheus_client import Histogram

from smcn_cloud import heap
from smcn_cloud.clock import PlantClock, iso
from smcn_cloud.journal import Entry, Journal
from smcn_cloud.summary import summarise
from smcn_twin.errors import InputError
from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.events import Event, Started
from smcn_twin.mirror.planner import Planner
from smcn_twin.mirror.release import issues
from smcn_twin.mirror.shedding import Past, shed
from smcn_twin.model.plan import Cause
from smcn_twin.model.plant import Plant
from smcn_wire.payload import wall_ms
from smcn_wire.vocabulary import to_json

log = logging.getLogger(__name__)

Write = Callable[[Event, float], None]
"""Takes an event, and how many real seconds ago it happened."""
OPERATOR: ContextVar[str | None] = ContextVar("operator", default=None)
"""Who has sent the request that is being handled. What they record is journalled under that name."""

_LOG_LEVELS: dict[object, int] = {
    **dict.fromkeys(("part", "tag", "kpis", "work"), logging.DEBUG),
    **dict.fromkeys(("alarm", "refusal", "trouble"), logging.WARNING),
}
# Of one commit. A log line for each order of a large import would hold the loop longer than placing them.
_ORDERS_LOGGED = 100


class Twin:
    """Events are applied and committed with no `await` between, so nobody sees what is not on disk."""

    def __init__(self, plant: Plant, journal: Journal, clock_rate: float) -> None:
        self.journal, self.mirror = journal, journal.load()
        if self.mirror.epoch and (site := self.mirror.equipment.plant.site) != plant.site:
            raise InputError(
                journal.path, "", f"belongs to site {site}; give {plant.site} its own state directory"
            )
        self.clock = PlantClock(clock_rate, journal.latest)
        self.planner = Planner(self.mirror)
        self.needs_plan = asyncio.Event()
        self.on_causes: Callable[[], None] = lambda: None
        self.forecasted: Callable[..., Awaitable[None]] = lambda at_any_cost=False: asyncio.sleep(0)
        """Waits until the forecast has caught up. Whoever drives the planner sets these two."""
        self.failure: asyncio.Future[sqlite3.Error] = asyncio.get_running_loop().create_future()
        self.is_closing = self.is_answering = False
        self.plan_seconds = Histogram("smcn_plan_seconds", "From a cause to its plan.", registry=None)
        self._grown = asyncio.Event()
        self.record(Started(max(self.mirror.book.last_ticket + 1, wall_ms()), plant))

    @property
    def causes(self) -> list[Cause]:
        """Those that no plan has answered yet."""
        return self.planner.causes

    def record(self, *events: Event) -> None:
        with self.writing() as write:
            for event in events:
                write(event, 0.0)

    @contextmanager
    def writing(self) -> Iterator[Write]:
        """One commit for all. If it fails, memory is ahead of the disk, and the twin must stop."""
        if self.failure.done():
            raise self.failure.result()
        entries: list[Entry] = []
        new_causes: list[Cause] = []
        stamp = cache(iso)
        now, operator = self.clock.now(), OPERATOR.get()

        def write(event: Event, age_s: float) -> None:
            at = now - age_s * self.clock.rate
            if (causes := self.mirror.apply(event, at)) is not None:
                summary = summarise(event, at, self.mirror, causes)
                if operator:
                    summary["by"] = operator
                log.log(
                    logging.DEBUG
                    if summary.get("historical")
                    or (summary["type"] == "order" and len(entries) >= _ORDERS_LOGGED)
                    else _LOG_LEVELS.get(summary["type"], logging.INFO),
                    "%s",
                    summary["text"],
                    extra={
                        key: summary[key] for key in ("type", "by", "gateway", "vertex") if key in summary
                    },
                )
                entries.append(Entry(at, to_json({"time": stamp(at), **summary}), event))
                new_causes.extend(causes)

        try:
            yield write
            operator = None
            for issue in issues(self.mirror) if self.mirror.take_release() else ():
                write(issue, 0.0)
        finally:
            self.add_causes(new_causes)
            self._commit(entries)

    def booking(self, order: str) -> Booking | None:
        return self.mirror.book.bookings.get(order) or self.journal.archive.booking(order)

    def tidy(self, keep_s: float, may_shed: bool) -> None:
        """Take a snapshot if one is due, or else prune a little. Neither holds up a plan unless it must."""
        due, now = self.journal.snapshots_due, self.clock.now()
        if self.failure.done() or ((self.causes or self.is_answering) and due < 2):
            return
        if due >= 1:
            self.journal.snapshot(self.mirror, shed(self.mirror) if may_shed else Past([], [], []), now)
            heap.trim()
        else:
            self.journal.prune(now - keep_s)

    def add_causes(self, causes: Sequence[Cause]) -> None:
        if causes:
            self.planner.causes += causes
            self.needs_plan.set()
            self.on_causes()

    async def grown(self) -> None:
        """Wait for the next commit, or for the twin to close."""
        await self._grown.wait()

    def close(self) -> None:
        self.is_closing = True
        self._grown.set()

    def _commit(self, entries: list[Entry]) -> None:
        if not entries:
            return
        try:
            self.journal.append(entries)
        except sqlite3.Error as error:
            self.failure.set_result(error)
            raise
        self._grown.set()
        self._grown = asyncio.Event()
