"""The rules of the shop: how long a part, its data and its work take, and what they wait for."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import inlined
from smcn_twin.planning.problem import Links, Problem, Records

GRACE_S = 1e-4
"""The plant clock counts from 1970, so its times are only good to about a microsecond."""


class Times(NamedTuple):
    """What a pass of the timing function writes."""

    start: Floats
    end: Floats
    behind: Ints
    """[operations]: the one that it waited for on its machine, or -1."""
    finish: Floats
    """[jobs]: during the pass, when each is ready at its `place`."""
    place: Ints
    free: Floats
    """[resources]: when each has done the work that it was granted so far."""
    last: Ints
    """[resources]: the last of that work."""


def times_for(problem: Problem) -> Times:
    ops, jobs, resources = len(problem.job), len(problem.jobs), len(problem.resources)
    start, end = np.full((2, ops), np.nan)
    behind, place, last = (np.empty(count, np.int64) for count in (ops, jobs, resources))
    return Times(start, end, behind, np.empty(jobs), place, np.empty(resources), last)


@inlined
def begin(problem: Problem, times: Times) -> None:
    for resource in range(len(problem.available)):
        times.free[resource], times.last[resource] = max(problem.available[resource], problem.now), -1
    for job in range(len(problem.jobs)):
        times.finish[job], times.place[job] = problem.release[job], problem.origin[job]


@inlined
def drive_s(resources: Records, travel: Floats, source: int, target: int) -> float:
    a, b = resources[source], resources[target]
    time_s: float = travel[a.zone, b.zone]
    if np.isnan(time_s):
        time_s = abs(a.location[0] - b.location[0]) + abs(a.location[1] - b.location[1])
    return 0.0 if np.isnan(time_s) else time_s


@inlined
def grant(problem: Problem, times: Times, op: int, mode: int, ready: float) -> float:
    """Give an operation its machine and the first free one of each team, and return its end."""
    machine, terms = problem.machine[mode], problem.modes[mode]
    start = max(ready, times.free[machine])
    times.behind[op] = times.last[machine] if times.free[machine] >= ready else -1
    if len(problem.teams) or len(problem.closed):
        for team in range(terms.first_team, terms.end_team):
            start = max(start, times.free[_first_free(problem.teams, times.free, team)])
        start, end = open_span(problem, mode, start, problem.duration[mode])
        for team in range(terms.first_team, terms.end_team):
            times.free[_first_free(problem.teams, times.free, team)] = end
    else:
        end = start + problem.duration[mode]
    times.start[op], times.end[op], times.free[machine], times.last[machine] = start, end, end, op
    return end


@inlined
def _first_free(teams: Ints, free: Floats, team: int) -> int:
    best: int = teams[team, 0]
    for member in range(best + 1, teams[team, 1]):
        if free[member] < free[best]:
            best = member
    return best


@inlined
def open_span(problem: Problem, mode: int, time: float, work_s: float) -> tuple[float, float]:
    """When work that is ready at `time` starts and ends. It pauses while a resource of its mode is closed."""
    terms, closed, start = problem.modes[mode], problem.closed, np.inf
    while len(closed):
        closes = opens = np.inf
        for team in range(terms.first_team - 1, terms.end_team):
            held = problem.resources[
                problem.teams[team, 0] if team >= terms.first_team else problem.machine[mode]
            ]
            low, high = np.int64(held.first_closed), np.int64(held.end_closed)
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if closed[middle, 1] <= time else (low, middle)
            if low < held.end_closed and closed[low, 0] < closes:
                closes, opens = closed[low, 0], closed[low, 1]
        if closes > time:
            start = min(start, time)
            if time + work_s <= closes:
                break
            work_s -= closes - time
        time = opens
    return min(start, time), time + work_s


@inlined
def passage_s(links: Links, path: int, data_mb: float) -> float:
    """With no other traffic."""
    time_s = 0.0
    for hop in range(links.hop_start[path], links.hop_start[path + 1]):
        time_s += data_mb * links.s_per_mb[hop]
    return time_s


@inlined
def send(links: Links, free: Floats, step: int, source: int, target: int, now: float) -> tuple[int, float]:
    """Book the path between two nodes that brings a step's data soonest, and return it and the arrival."""
    data_mb, first = links.data[step, 0], links.paths[source, target, 0]
    best, soonest = first, np.inf
    for path in range(first, links.paths[source, target, 1]):
        time = now
        for hop in range(links.hop_start[path], links.hop_start[path + 1]):
            time = max(time, free[links.channel[hop]]) + data_mb * links.s_per_mb[hop]
        if path == first or (
            time < soonest - GRACE_S and passage_s(links, path, data_mb) <= links.data[step, 1]
        ):
            best, soonest = path, time
    for hop in range(links.hop_start[best], links.hop_start[best + 1]):
        now = free[links.channel[hop]] = max(now, free[links.channel[hop]]) + data_mb * links.s_per_mb[hop]
    return best, now
