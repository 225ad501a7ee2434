"""Executes awarded subtasks: a resource does one at a time, and only once its lot is there."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import pairwise
from math import inf

from msgspec import Struct


class Operation(Struct):
    """An awarded subtask. Its times are infinite until the queues have run far enough to know them."""

    resource: str
    work_h: int
    haul_h: float
    """From here to the next operation, or to the consumer."""
    ready_h: float = inf
    """When its lot is there."""
    start_h: float = inf
    following: "Operation | None" = None

    @property
    def end_h(self) -> float:
        return self.start_h + self.work_h


class Queues:
    """Each queue is in the order of the awards. That one order for all is why none can deadlock."""

    def __init__(self, overtaking: bool) -> None:
        """With `overtaking`, a resource passes over the operations whose lots have not come yet."""
        self._overtaking = overtaking
        self._now_h = 0.0
        self._queues: defaultdict[str, list[Operation]] = defaultdict(list)
        self._queued_h: defaultdict[str, int] = defaultdict(int)
        self._free_h: defaultdict[str, float] = defaultdict(float)
        self._wakings: list[tuple[float, str]] = []

    def backlog_h(self, resource: str) -> float:
        """Equation 13: the work in its queue, with what is left of the operation in hand."""
        return self._queued_h[resource] + max(0.0, self._free_h[resource] - self._now_h)

    def add(self, route: Sequence[Operation]) -> None:
        """The blanks are at the first resource now."""
        for operation, following in pairwise(route):
            operation.following = following
        for operation in route:
            self._queues[operation.resource].append(operation)
            self._queued_h[operation.resource] += operation.work_h
        self._deliver(route[0], self._now_h)

    def run_until(self, time_h: float) -> None:
        while self._wakings and self._wakings[0][0] <= time_h:
            self._now_h, resource = heappop(self._wakings)
            if self._free_h[resource] <= self._now_h:
                self._start_next(resource)
        self._now_h = time_h

    def _start_next(self, resource: str) -> None:
        queue = self._queues[resource]
        for place, operation in enumerate(queue if self._overtaking else queue[:1]):
            if operation.ready_h <= self._now_h:
                del queue[place]
                operation.start_h = self._now_h
                self._queued_h[resource] -= operation.work_h
                self._free_h[resource] = operation.end_h
                heappush(self._wakings, (operation.end_h, resource))
                if operation.following:
                    self._deliver(operation.following, operation.end_h + operation.haul_h)
                return

    def _deliver(self, operation: Operation, time_h: float) -> None:
        operation.ready_h = time_h
        heappush(self._wakings, (time_h, operation.resource))
