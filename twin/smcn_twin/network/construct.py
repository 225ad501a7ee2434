"""A first plan that meets every deadline: each step is held back until its data will find its path free."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush, heapreplace

import numpy as np

from smcn_twin.arrays import Ints
from smcn_twin.network.problem import PRIORITIES, Tables
from smcn_twin.network.routes import hop_ns

Hops = list[tuple[int, int]]
"""The channel and the time of each."""
CANDIDATES = 8
"""How many of the next step's machines are tried, the least busy first."""


class _Bookings:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.machine: list[int] = tables.machine.tolist()
        self.duration: list[int] = tables.duration.tolist()
        self.slots = [[0] * min(each, len(tables.part_start)) for each in tables.capacity.tolist()]
        """For each resource, a heap of the times from which its slots are free."""
        self.promised: defaultdict[int, float] = defaultdict(float)
        """When each machine should be through the steps that it has been chosen for."""

    def forecast(self, option: int, ready: int) -> float:
        return max(ready, self.promised[self.machine[option]]) + self.duration[option]

    def promise(self, option: int, ready: int) -> None:
        machine = self.machine[option]
        share = self.duration[option] / len(self.slots[machine])
        self.promised[machine] = max(ready, self.promised[machine]) + share

    def ways(self, operation: int, option: int) -> Iterator[tuple[int, int, Hops]]:
        """The next options and the ranks of paths that are fast enough."""
        tables, found = self.tables, 0
        data_mb, deadline = float(tables.data_mb[operation]), int(tables.deadline[operation])
        for onward in sorted(range(*tables.options[operation + 1]), key=lambda each: self.forecast(each, 0)):
            paths = range(*tables.paths[self.machine[option], self.machine[onward]]) if data_mb else ()
            fits: list[tuple[int, int, Hops]] = [] if data_mb else [(onward, 0, [])]
            for rank, path in enumerate(paths):
                span = slice(tables.hop_start[path], tables.hop_start[path + 1])
                times = [hop_ns(data_mb, each) for each in tables.ns_per_mb[span].tolist()]
                if sum(times) > deadline:
                    break
                fits.append((onward, rank, list(zip(tables.channel[span].tolist(), times, strict=True))))
            yield from fits
            if (found := found + bool(fits)) == CANDIDATES:
                return

    def passage(self, hops: Hops, earliest: int) -> tuple[int, int]:
        """When data can leave so as never to wait, and when it then arrives."""
        on_way = 0
        for channel, time in hops:
            earliest = max(earliest, self.slots[channel][0] - on_way)
            on_way += time
        return earliest, earliest + on_way


def construct(tables: Tables) -> Ints:
    """Nothing in this plan waits in a queue, so the evaluator finds the very times that are booked here."""
    book, agenda = _Bookings(tables), []
    genes: dict[int, tuple[int, int, int, int]] = {}
    for operation in tables.part_start[:-1].tolist():
        option = min(range(*tables.options[operation]), key=lambda each: book.forecast(each, 0))
        agenda.append((int(book.promised[book.machine[option]]), 0, operation, option))
        book.promise(option, 0)
    agenda.sort()
    beyond = set(tables.part_start.tolist())
    while agenda:
        _, ready, operation, option = heappop(agenda)
        slots, duration, rank = book.slots[book.machine[option]], book.duration[option], 0
        end = max(ready, slots[0]) + duration if duration else ready
        if operation + 1 not in beyond:
            ways = book.ways(operation, option)
            onward, rank, hops = min(
                ways, key=lambda way: book.forecast(way[0], book.passage(way[2], end)[1])
            )
            end = now = book.passage(hops, end)[0]
            for channel, time in hops:
                now = book.slots[channel][0] = now + time
            book.promise(onward, now)
            heappush(agenda, (now, now, operation + 1, onward))
        if duration:
            heapreplace(slots, end)
        genes[operation] = (
            option,
            rank,
            len(genes) * PRIORITIES // len(tables.options),
            end - duration - ready,
        )
    return np.array([genes[operation] for operation in range(len(genes))], np.int64).T.copy()
