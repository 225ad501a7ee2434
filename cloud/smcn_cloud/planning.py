"""Answers each cause with a plan at once, and then looks for a better one until the next cause comes."""

import asyncio
import contextlib
import logging
import time
from concurrent.futures import ThreadPoolExecutor

from msgspec.structs import replace

from smcn_cloud.gateways import Gateways
from smcn_cloud.twin import Twin
from smcn_twin.cores import cores
from smcn_twin.mirror import decisions
from smcn_twin.mirror.appraisal import appraise
from smcn_twin.mirror.events import Planned
from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.shop import Shop
from smcn_twin.planning.improver import improve
from smcn_twin.planning.planner import Planner
from smcn_twin.planning.quarantine import CONTRADICTED, plan_around
from smcn_twin.planning.schedule.check import violations
from smcn_twin.planning.schedule.problem import Problem, Schedule, Stop
from smcn_twin.planning.schedule.solve import solve

log = logging.getLogger(__name__)

SETTLE_S = 0.05
RETRY_S = 1.0
HEAD_START_S = 0.005
"""Parts stand idle at the gateway of a failure, so its share does not queue with the others'."""
PAUSE_S = 0.03
"""Between a plan and any more work on it, so that the gateways' answers find the twin free."""
APPRAISE_S = 1.0
"""While plans follow each other without a pause, one in this time has its KPIs worked out."""


class Planning:
    def __init__(self, twin: Twin, gateways: Gateways) -> None:
        self._twin, self._gateways, self._planner = twin, gateways, Planner()
        self._thread = ThreadPoolExecutor(1, "planner")
        self._appraised_at = 0.0

    async def run(self) -> None:
        """Causes that arrive while a plan is being made share the next."""
        twin = self._twin
        try:
            while True:
                await twin.needs_plan.wait()
                while self._gateways.is_settling:  # noqa: ASYNC110 (it also ends by the clock)
                    await asyncio.sleep(SETTLE_S)
                twin.is_answering = True
                shop = await self._answer()
                twin.is_answering = False
                if shop and await self._appraise() and shop.plant.search_s and self._is_searchable:
                    await self._improve(shop)
        finally:
            twin.outdated.set()
            self._thread.shutdown()

    @property
    def _is_searchable(self) -> bool:
        plan = self._twin.mirror.plan
        return bool(plan.operations) and CONTRADICTED not in plan.blocked.values()

    async def _answer(self) -> Shop | None:
        """The snapshot, if its plan has gone out."""
        twin, mirror, loop = self._twin, self._twin.mirror, asyncio.get_running_loop()
        began, causes, twin.causes = time.perf_counter(), list(dict.fromkeys(twin.causes)), []
        twin.needs_plan.clear()
        twin.outdated.clear()
        shop = decisions.snapshot(mirror, twin.clock.now())
        try:
            plan = await loop.run_in_executor(self._thread, self._plan, shop, mirror.plan, causes)
        except Exception:
            log.exception("no plan could be made; the gateways keep the last one")
            twin.is_answering = False
            await asyncio.sleep(RETRY_S)
        else:
            online = shop.online & mirror.equipment.online_devices if twin.causes else shop.online
            if len(online) == len(shop.online) or not violations(replace(shop, online=online), plan):
                twin.plan_seconds.observe(time.perf_counter() - began)
                await self._adopt(shop, plan, began)
                return shop
        twin.add_causes(causes)
        return None

    def _plan(self, shop: Shop, previous: Plan, causes: list[Cause]) -> Plan:
        try:
            return self._planner.plan(shop, previous, causes)
        except Exception:
            log.exception("the planner has failed, and tries again without the parts that cause it")
        return plan_around(self._planner, shop, previous, causes)

    async def _appraise(self) -> bool:
        """Pause, and journal the plan's KPIs. Say whether it still stands."""
        twin = self._twin
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(PAUSE_S):
                await twin.needs_plan.wait()
        if not twin.causes or time.monotonic() - self._appraised_at > APPRAISE_S:
            self._appraised_at = time.monotonic()
            twin.record(appraise(twin.mirror, twin.clock.now()))
        return not twin.causes

    async def _improve(self, shop: Shop) -> None:
        twin, loop, began = self._twin, asyncio.get_running_loop(), time.perf_counter()
        try:
            better = await loop.run_in_executor(self._thread, self._search, shop, twin.mirror.plan)
        except Exception:
            log.exception("the search for a better plan has failed")
            return
        if better and not twin.causes:
            await self._adopt(shop, better, began)
            await self._appraise()

    def _search(self, shop: Shop, plan: Plan) -> Plan | None:
        outdated = self._twin.outdated
        # One core is left to the event loop.
        workers = max(1, cores() - 1)

        def search(problem: Problem, warm: Schedule, share: float) -> Schedule:
            stop = Stop(seconds=share * shop.plant.search_s)
            return solve(
                problem, stop, clock=time.perf_counter, warm=warm, workers=workers, interrupt=outdated
            )

        return improve(self._planner, shop, plan, search, is_wanted=lambda: not outdated.is_set())

    async def _adopt(self, shop: Shop, plan: Plan, began: float) -> None:
        self._twin.record(Planned(plan, round(1000 * (time.perf_counter() - began), 2)))
        self._twin.add_causes(decisions.overtaken(self._twin.mirror, shop))
        owners = self._twin.mirror.equipment.owners
        if troubled := {owners[c.vertex] for c in plan.causes if c.is_failure and c.vertex in owners}:
            self._gateways.commands.distribute(troubled)
            await asyncio.sleep(HEAD_START_S)
        self._gateways.commands.distribute()
