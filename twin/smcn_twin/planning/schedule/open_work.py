"""The work that has not begun, as a job shop for the search: endless buffers, a vehicle always at hand."""

import numpy as np
from msgspec.structs import replace

from smcn_twin.arrays import Floats, Ints
from smcn_twin.planning import problem as p
from smcn_twin.planning.problem import Problem, Schedule, job_shop
from smcn_twin.planning.schedule.ranks import resequenced


class OpenWork:
    """`problem` and `warm` count their times from now. `schedule` must be timed whole."""

    def __init__(self, problem: Problem, schedule: Schedule, may_reassign: bool) -> None:
        self._whole, self._schedule, facts, now = problem, schedule, problem.jobs, problem.now
        self.operations = ops = np.flatnonzero(problem.is_open & ~np.isnan(schedule.start))
        job, step, chosen = problem.job[ops], problem.step[ops], schedule.mode[ops]
        # The search knows no cost, so a job with caps or targets keeps the services that meet them.
        is_free = (
            may_reassign & np.isinf(problem.limits.min(axis=(1, 2), initial=np.inf))[facts["product"][job]]
        )
        first = np.where(is_free, problem.mode_start[step], chosen)
        counts = np.where(is_free, problem.mode_start[step + 1] - first, 1)
        owner = np.repeat(np.arange(len(ops)), counts)
        modes = np.arange(len(owner)) + (first - counts.cumsum() + counts)[owner]
        machine = problem.machine[modes]
        reserved = problem.resources["reserved"][machine]
        is_usable = (problem.available[machine] < np.inf) & (
            (reserved == 0) | (reserved == facts["claim"][job][owner])
        )
        self._modes, owner, machine = modes[is_usable], owner[is_usable], machine[is_usable]

        jobs, lengths = np.unique(job, return_counts=True)
        places = np.append(
            np.setdiff1d(np.union1d(machine, problem.origin[jobs]), problem.warehouse), problem.warehouse
        )
        self.number = np.full(len(problem.resources), -1)
        """Of each resource, here."""
        self.number[places] = np.arange(len(places))
        free = np.nan_to_num(problem.available, posinf=now, neginf=now)
        running = np.flatnonzero((facts["state"] == p.RUNNING) & ~facts["is_stuck"])
        np.maximum.at(free, problem.origin[running], problem.release[running])
        self.problem = job_shop(
            np.append(0, lengths.cumsum()),
            np.searchsorted(owner, np.arange(len(ops) + 1)),
            self.number[machine],
            problem.duration[self._modes],
            np.maximum(free[places[:-1]] - now, 0.0),
            np.maximum(problem.release[jobs] - now, 0.0),
            np.maximum(problem.due[jobs] - now, 0.0),
            problem.weight[jobs],
            self.number[problem.origin[jobs]],
            _travel(problem, places),
            problem.goal if np.isfinite(problem.due[jobs]).any() else "makespan",
        )
        start = schedule.start[ops] - now
        self.warm = Schedule(np.flatnonzero(self._modes == chosen[owner]), start, start=start)
        self.floor = float(np.nan_to_num(np.delete(schedule.finish, jobs)).max(initial=0.0)) - now
        """When the other jobs finish. No schedule of the whole has a lower makespan."""

    def put_back(self, found: Schedule) -> Schedule:
        """The whole schedule with these modes and this order. It has to be configured and timed again."""
        mode = self._schedule.mode.copy()
        mode[self.operations] = self._modes[found.mode]
        order = np.argsort(sequence_of(self.problem, found)).astype(np.float64)
        return resequenced(self._whole, replace(self._schedule, mode=mode), self.operations, order)


def sequence_of(problem: Problem, schedule: Schedule) -> Ints:
    """The operations by start, with one of no duration ahead of its neighbour, and each job in its order."""
    by_time = np.argsort(2 * schedule.start + problem.duration[schedule.mode], kind="stable")
    sequence = np.empty_like(by_time)
    sequence[np.argsort(problem.job[by_time], kind="stable")] = np.arange(len(by_time))
    return sequence


def _travel(problem: Problem, places: Ints) -> Floats | None:
    """The drive, and the mean handling time of the vehicles that would fetch a part from there."""
    if problem.in_sequence and len(problem.travel) == 1:
        return None
    there = problem.resources[places]
    x, y = there["location"].T
    travel: Floats = problem.travel[np.ix_(there["zone"], there["zone"])]
    travel = np.nan_to_num(np.where(np.isnan(travel), abs(x[:, None] - x) + abs(y[:, None] - y), travel))
    if not problem.in_sequence:
        fleets = problem.resources[there["system"]]
        fleets[fleets["first_ride"] == fleets["end_ride"]] = problem.resources[problem.warehouse]
        first, end, sums = fleets["first_ride"], fleets["end_ride"], np.append(0, problem.duration.cumsum())
        handling_s = (sums[end] - sums[first]) / np.maximum(end - first, 1)
        travel[:-1] += handling_s[:-1, None]
        travel[-1] += handling_s
        np.fill_diagonal(travel, 0.0)
    return travel
