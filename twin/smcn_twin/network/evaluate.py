"""Turns a genome into times, by simulating the queues at the machines and the links."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Ints
from smcn_twin.bare import bare_kernel, inlined
from smcn_twin.network.problem import HOLD, OPTION, PRIORITY, RANK, Tables
from smcn_twin.network.routes import hop_ns

READY, START, END, ARRIVAL = range(4)
"""Times are [4, operations]: when its data is there, its start and end, and when its own data has arrived."""

_FRESH, _HELD, _WORKING = -3, -2, -1
"""Where a part is in its operation. From 0 up, its data is at that hop."""

_hop_ns = inlined(hop_ns)


class Floor(NamedTuple):
    """The simulation's memory. A part is at one place at a time: in the agenda, or in one queue."""

    operation: Ints
    """[parts]"""
    phase: Ints
    last_hop: Ints
    """[parts]: the hop beyond the last of its path."""
    key: Ints
    """[parts]: the lowest in a queue goes first."""
    need: Ints
    """[parts]: how long it will take at the resource that it waits for."""
    behind: Ints
    """[parts]: the next in its queue, or -1."""
    agenda: Ints
    """[parts, 2]: a binary heap of times, each with its part."""
    head: Ints
    """[resources]: the first in its queue, or -1."""
    free: Ints
    """[resources]"""
    touched: Ints
    """[2 * parts]: the resources at which something has happened at this instant."""


def floor_of(tables: Tables) -> Floor:
    parts, resources = len(tables.part_start) - 1, len(tables.capacity)
    shapes = [(parts,)] * 6 + [(parts, 2), (resources,), (resources,), (2 * parts,)]
    return Floor(*(np.zeros(shape, np.int64) for shape in shapes))


@inlined
def path_ns(tables: Tables, operation: int, path: int) -> int:
    total = 0
    for hop in range(tables.hop_start[path], tables.hop_start[path + 1]):
        total += _hop_ns(tables.data_mb[operation], tables.ns_per_mb[hop])
    return total


@inlined
def _push(agenda: Ints, size: int, time: int, part: int) -> None:
    at = size
    while at and agenda[(at - 1) >> 1, 0] > time:
        above = (at - 1) >> 1
        agenda[at, 0], agenda[at, 1] = agenda[above, 0], agenda[above, 1]
        at = above
    agenda[at, 0], agenda[at, 1] = time, part


@inlined
def _drop_first(agenda: Ints, size: int) -> None:
    """`size` is the new one."""
    at, below = 0, 1
    while below < size:
        below += agenda[below + 1, 0] < agenda[below, 0]
        if agenda[below, 0] >= agenda[size, 0]:
            break
        agenda[at, 0], agenda[at, 1] = agenda[below, 0], agenda[below, 1]
        at, below = below, 2 * below + 1
    agenda[at, 0], agenda[at, 1] = agenda[size, 0], agenda[size, 1]


@inlined
def _join(floor: Floor, resource: int, part: int) -> None:
    """Keeps the queue in order. The earlier part wins a tie."""
    ahead, other, key = -1, floor.head[resource], floor.key
    while other >= 0 and (key[other] < key[part] or (key[other] == key[part] and other < part)):
        ahead, other = other, floor.behind[other]
    floor.behind[part] = other
    if ahead < 0:
        floor.head[resource] = part
    else:
        floor.behind[ahead] = part


@inlined
def _advance(tables: Tables, genome: Ints, floor: Floor, times: Ints, part: int, now: int) -> int:
    """Take a part to what next takes time. Returns the resource, -1 for a hold, or -2 if it is finished."""
    operation, phase = floor.operation[part], floor.phase[part]
    while operation < tables.part_start[part + 1]:
        option, data_mb = genome[OPTION, operation], tables.data_mb[operation]
        floor.operation[part] = operation
        if phase == _FRESH:
            times[READY, operation] = now
            if genome[HOLD, operation]:
                floor.phase[part], floor.need[part] = _HELD, genome[HOLD, operation]
                return -1
        if phase <= _HELD and tables.duration[option]:
            floor.phase[part], floor.need[part] = _WORKING, tables.duration[option]
            floor.key[part] = genome[PRIORITY, operation]
            return int(tables.machine[option])
        if phase <= _WORKING:
            times[START, operation], times[END, operation] = now - tables.duration[option], now
            phase = floor.last_hop[part] = 0
            if data_mb:
                target = tables.machine[genome[OPTION, operation + 1]]
                path = tables.paths[tables.machine[option], target, 0] + genome[RANK, operation]
                phase, floor.last_hop[part] = tables.hop_start[path], tables.hop_start[path + 1]
                # The slack plus the time now, which is the same for all in a queue.
                floor.key[part] = now + tables.deadline[operation] - path_ns(tables, operation, path)
        else:
            floor.key[part] += floor.need[part]
            phase += 1
        if phase < floor.last_hop[part]:
            floor.phase[part], floor.need[part] = phase, _hop_ns(data_mb, tables.ns_per_mb[phase])
            return int(tables.channel[phase])
        times[ARRIVAL, operation] = now
        operation, phase = operation + 1, _FRESH
    return -2


@bare_kernel
def evaluate(tables: Tables, genome: Ints, floor: Floor, times: Ints) -> tuple[int, int]:
    """Fill in the times. Returns the makespan and the transfers' total lateness."""
    agenda, size, now = floor.agenda, len(floor.phase), 0
    for resource in range(len(floor.free)):
        floor.head[resource], floor.free[resource] = -1, tables.capacity[resource]
    for part in range(size):
        floor.operation[part], floor.phase[part] = tables.part_start[part], _FRESH
        agenda[part, 0], agenda[part, 1] = 0, part
    while size:
        now, touched = agenda[0, 0], 0
        # All that happens at one instant comes before any choice from a queue.
        while size and agenda[0, 0] == now:
            part, size = agenda[0, 1], size - 1
            _drop_first(agenda, size)
            phase = floor.phase[part]
            if phase >= _WORKING:
                machine = tables.machine[genome[OPTION, floor.operation[part]]]
                resource = machine if phase == _WORKING else tables.channel[phase]
                floor.free[resource] += 1
                floor.touched[touched], touched = resource, touched + 1
            resource = _advance(tables, genome, floor, times, part, now)
            if resource >= 0:
                _join(floor, resource, part)
                floor.touched[touched], touched = resource, touched + 1
            elif resource == -1:
                _push(agenda, size, now + floor.need[part], part)
                size += 1
        for at in range(touched):
            resource = floor.touched[at]
            while floor.free[resource] > 0 and floor.head[resource] >= 0:
                part = floor.head[resource]
                floor.head[resource] = floor.behind[part]
                floor.free[resource] -= 1
                _push(agenda, size, now + floor.need[part], part)
                size += 1
    late = 0
    for operation in range(len(tables.deadline)):
        late += max(0, times[ARRIVAL, operation] - times[END, operation] - tables.deadline[operation])
    return now, late
