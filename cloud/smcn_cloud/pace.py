"""Work that can wait shares the interpreter with the planner and the event loop, and gives way to both."""

import asyncio
import time
from collections.abc import Callable

SLICE_S = 0.0015
REST_S = 0.003
HOLD_S = 0.06
"""A plan has the interpreter to itself for this long. Then the other work gets a third, or starves."""


class Pace:
    def __init__(self, is_planning: Callable[[], bool]) -> None:
        self._is_planning = is_planning
        self._until = self._held_s = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._until

    async def give_way(self) -> None:
        await asyncio.sleep(0)
        while self._must_rest():
            await asyncio.sleep(REST_S)
            if self._held_s >= HOLD_S:
                break
        self._until = time.monotonic() + SLICE_S

    def give_way_in_thread(self) -> None:
        """If that is due."""
        if not self.is_due:
            return
        time.sleep(0)
        while self._must_rest():
            time.sleep(REST_S)
            if self._held_s >= HOLD_S:
                break
        self._until = time.monotonic() + SLICE_S

    def _must_rest(self) -> bool:
        self._held_s = self._held_s + REST_S if self._is_planning() else 0.0
        return self._held_s > 0
