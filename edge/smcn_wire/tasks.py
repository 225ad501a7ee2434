"""The tasks of a service, kept in step with a configuration that can be reloaded."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence

Job = tuple[object, Callable[[], Coroutine[None, None, None]]]
"""Whatever a task was started from, and how to start it."""


class Tasks:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs, self._changed = jobs, asyncio.Event()

    def replace(self, jobs: Sequence[Job]) -> None:
        """A task whose job is the same as before is left alone."""
        self._jobs = jobs
        self._changed.set()

    async def run(self) -> None:
        """Until it is cancelled, or a task raises."""
        running: list[tuple[object, asyncio.Task[None]]] = []
        async with asyncio.TaskGroup() as group:
            while True:
                self._changed.clear()
                jobs = self._jobs
                wanted = [key for key, _ in jobs]
                # The old ones end first, since their successors may need their ports or their names.
                if outdated := [task for key, task in running if key not in wanted and task.cancel()]:
                    await asyncio.wait(outdated)
                running = [(key, task) for key, task in running if key in wanted]
                kept = [key for key, _ in running]
                running += [(key, group.create_task(start())) for key, start in jobs if key not in kept]
                await self._changed.wait()
