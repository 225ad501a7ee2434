"""Drives the planner in real time. A failure is answered on the event loop, and all else in a thread."""

import asyncio
import contextlib
import logging
import time
from concurrent.futures import ThreadPoolExecutor

from smcn_cloud.gateways import Gateways
from smcn_cloud.twin import Twin
from smcn_twin.cores import cores
from smcn_twin.mirror.events import Appraised
from smcn_twin.mirror.planner import Task, forecast_of
from smcn_twin.planning.problem import Interrupt, Stop
from smcn_twin.planning.recover.improve import Effort
from smcn_twin.planning.revise import Outcome

log = logging.getLogger(__name__)

SETTLE_S = 0.05
RETRY_S = 1.0
HEAD_START_S = 0.005
"""Parts stand idle at the gateway of a failure, so its share does not queue with the others'."""
PAUSE_S = 0.03
"""Between a plan and any more work on it, so that the gateways' answers find the twin free."""
FORECAST_S = 1.0
"""How often the plan is timed again while orders are open."""
FORECAST_SHARE = 0.1
"""A large plan is timed less often, so that it takes no more than this share of the time."""
PATIENCE_S = 2.0
"""How long a request waits for a fresh forecast."""


class Planning:
    def __init__(self, twin: Twin, gateways: Gateways) -> None:
        self._twin, self._gateways, self._planner = twin, gateways, twin.planner
        self._thread = ThreadPoolExecutor(1, "planner")
        self._running: tuple[Task, Interrupt, asyncio.Future[Outcome]] | None = None
        self._waiting: list[asyncio.Future[None]] = []
        """The requests that want a forecast from a task that has yet to begin."""
        self._answered_at = self._forecast_at = self._forecast_s = 0.0

    async def run(self) -> None:
        """Causes that arrive while a plan is being made share the next."""
        twin, planner = self._twin, self._planner
        twin.on_causes, twin.forecasted = self._interrupt, self._forecasted
        if twin.mirror.routings:
            twin.mirror.forecast = forecast_of(twin.mirror, twin.clock.now())
        try:
            while True:
                twin.needs_plan.clear()
                if self._gateways.is_settling:
                    await asyncio.sleep(SETTLE_S)
                elif (pause_s := self._pause_s()) > 0:
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(pause_s):
                            await twin.needs_plan.wait()
                else:
                    planner.wants_forecast |= not (planner.causes or planner.wants_search)
                    await self._work()
        finally:
            if self._running:
                self._running[1].set()
            self._thread.shutdown()

    def _pause_s(self) -> float:
        planner, now = self._planner, time.monotonic()
        if planner.causes or self._waiting:
            return 0.0
        if planner.wants_forecast or (planner.wants_search and self._twin.mirror.equipment.plant.search_s):
            return self._answered_at + PAUSE_S - now
        planner.wants_search = False
        is_wanted = planner.is_stale or self._twin.mirror.book.open
        return (
            self._forecast_at + max(FORECAST_S, self._forecast_s / FORECAST_SHARE) - now
            if is_wanted
            else FORECAST_S
        )

    async def _forecasted(self, at_any_cost: bool = False) -> None:
        """Wait until the forecast has caught up with the events so far, unless that would cost too much."""
        planner, is_recent = (
            self._planner,
            time.monotonic() - self._forecast_at < self._forecast_s / FORECAST_SHARE,
        )
        is_behind = planner.causes or planner.wants_forecast or self._twin.is_answering
        is_worth_it = at_any_cost or not (is_recent or self._running)
        if (is_behind or (planner.is_stale and is_worth_it)) and not self._gateways.is_settling:
            self._waiting.append(done := asyncio.get_running_loop().create_future())
            planner.wants_forecast = True
            if at_any_cost:
                self._interrupt()
            self._twin.needs_plan.set()
            await asyncio.wait([done], timeout=PATIENCE_S)

    def _interrupt(self) -> None:
        """A search gives way to any cause, and everything gives way to the loss of a vertex."""
        if self._running and (self._running[0].is_search or self._planner.has_urgent_cause):
            self._running[1].set()
            self._running[2].cancel()

    async def _work(self) -> None:
        twin, began, plant = self._twin, time.monotonic(), self._twin.mirror.equipment.plant
        # One core is left to the event loop.
        effort = (
            Effort(Stop(plant.search_s), time.monotonic, workers=max(1, cores() - 1))
            if plant.search_s
            else None
        )
        is_overdue = self._answered_at > self._forecast_at + 2 * max(
            FORECAST_S, self._forecast_s / FORECAST_SHARE
        )
        waiting, causes, task = list(self._waiting), list(twin.causes), None
        try:
            task = self._planner.next_task(twin.clock.now(), effort, forecast_first=is_overdue)
            twin.is_answering = bool(task and task.causes)
            outcome = task and await self._outcome(task)
        except Exception:
            log.exception("no plan could be made; the gateways keep the last one")
            outcome, twin.is_answering = None, False
            if task is None:
                self._planner.start_over(causes)
            await asyncio.sleep(RETRY_S)
        if task and outcome:
            await self._adopt(task, outcome, began)
            if outcome.forecast.schedule.is_whole and not task.is_urgent:
                del self._waiting[: len(waiting)]
                for done in waiting:
                    done.set_result(None)
        elif task:
            self._planner.abandon(task)
        twin.is_answering = False
        self._planner.wants_forecast |= bool(self._waiting)

    async def _outcome(self, task: Task) -> Outcome | None:
        """None if it was interrupted. Nobody waits for its thread to notice."""
        interrupt = Interrupt()
        if task.is_urgent:
            return task.run(interrupt)
        future = asyncio.get_running_loop().run_in_executor(self._thread, task.run, interrupt)
        self._running = task, interrupt, future
        await asyncio.wait([future])
        self._running = None
        return None if future.cancelled() else future.result()

    async def _adopt(self, task: Task, outcome: Outcome, began: float) -> None:
        twin, commands, took_s = self._twin, self._gateways.commands, time.monotonic() - began
        found = self._planner.conclude(task, outcome, lambda: round(1000 * (time.monotonic() - began), 2))
        twin.record(*found)
        if task.causes:
            twin.plan_seconds.observe(took_s)
            self._answered_at = time.monotonic()
        elif not task.is_search:
            self._forecast_at, self._forecast_s = time.monotonic(), took_s
        owners = twin.mirror.equipment.owners
        if troubled := {owners[c.vertex] for c in task.causes if c.is_failure and c.vertex in owners}:
            commands.distribute(troubled)
            await asyncio.sleep(HEAD_START_S)
        if task.causes or not all(isinstance(event, Appraised) for event in found):
            commands.distribute()
