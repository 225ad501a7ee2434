"""The clock, and what truly happens to each part. Only the devices write to this account."""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVarTuple

from smcn_twin.execute.messages import Haul, Run
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part

Arguments = TypeVarTuple("Arguments")


class Work(NamedTuple):
    """A completed operation."""

    run: Run
    end: float


class Ground:
    def __init__(self) -> None:
        self.now = 0.0
        self.whereabouts: defaultdict[int, str] = defaultdict(lambda: WAREHOUSE)
        self.made: defaultdict[tuple[str, int], list[int]] = defaultdict(list)
        """The steps that were completed, by the part's id and ticket."""
        self.worked: Counter[str] = Counter()
        self.works: list[Work] = []
        self.hauls: list[Haul] = []
        self.route_lengths: dict[str, int] = {}
        """By order."""
        self.finished: dict[str, float] = {}
        """When each part came back to the warehouse whole."""
        self._agenda: list[tuple[float, int, Callable[..., object], tuple[object, ...]]] = []
        self._ticks = itertools.count()

    def after(self, delay_s: float, action: Callable[[*Arguments], object], *arguments: *Arguments) -> None:
        heapq.heappush(self._agenda, (self.now + delay_s, next(self._ticks), action, arguments))

    def run(self, span_s: float, until: Callable[[], bool] = lambda: False) -> None:
        end, agenda = self.now + span_s, self._agenda
        while agenda and agenda[0][0] <= end and not until():
            self.now, _, action, arguments = heapq.heappop(agenda)
            action(*arguments)
        if not until():
            self.now = end

    def shift(self, parts: Iterable[Part], source: str, target: str) -> None:
        for part in parts:
            assert self.whereabouts[part.ticket] == source, f"{part.id} is not at {source}"
            self.whereabouts[part.ticket] = target
            if target == WAREHOUSE and part.step == self.route_lengths.get(part.order):
                self.finished[part.id] = self.now

    def complete(self, run: Run) -> None:
        self.made[run.part.id, run.part.ticket].append(run.part.step)
        self.worked[run.device] += 1
        self.works.append(Work(run, self.now))
