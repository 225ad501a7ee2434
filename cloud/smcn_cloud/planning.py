"""Makes a plan whenever there is a cause for one. Causes that arrive meanwhile share the next."""

import asyncio
import logging
import time
from concurrent.futures import ThreadPoolExecutor

from msgspec.structs import replace

from smcn_cloud.gateways import Gateways
from smcn_cloud.twin import Twin
from smcn_twin.mirror import decisions
from smcn_twin.mirror.events import Planned
from smcn_twin.planner import Planner
from smcn_twin.schedule.check import violations

log = logging.getLogger(__name__)

SETTLE_S = 0.05
RETRY_S = 1.0


async def keep_planning(twin: Twin, gateways: Gateways) -> None:
    loop, mirror, planner = asyncio.get_running_loop(), twin.mirror, Planner()
    with ThreadPoolExecutor(1, "planner") as thread:
        while True:
            if not twin.causes:
                twin.needs_plan.clear()
                await twin.needs_plan.wait()
            while gateways.is_settling:  # noqa: ASYNC110 (it also ends by the clock)
                await asyncio.sleep(SETTLE_S)
            began, causes = time.perf_counter(), list(dict.fromkeys(twin.causes))
            shop, twin.causes = decisions.snapshot(mirror, twin.clock.now()), []
            try:
                plan = await loop.run_in_executor(thread, planner.plan, shop, mirror.plan, causes)
            except Exception:
                log.exception("no plan could be made; the gateways keep the last one")
                twin.causes[:0] = causes
                await asyncio.sleep(RETRY_S)
                continue
            online = shop.online & mirror.equipment.online_devices if twin.causes else shop.online
            if len(online) < len(shop.online) and violations(replace(shop, online=online), plan):
                twin.causes[:0] = causes
                continue
            twin.record(Planned(plan, round(1000 * (time.perf_counter() - began), 2)))
            gateways.distribute()
            twin.causes += decisions.overtaken(mirror, shop)
