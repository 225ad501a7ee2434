"""What is left of a plan when machines fail."""

from collections.abc import Collection

import numpy as np
from msgspec.structs import replace

from smcn_twin.errors import InfeasibleError
from smcn_twin.planning.schedule.decode import routes_of
from smcn_twin.planning.schedule.problem import Problem, Schedule


class StrandedError(InfeasibleError):
    """An operation, counted from 0 over all jobs, is left without a machine."""

    def __init__(self, op: int) -> None:
        super().__init__(op)
        self.op = op


class Remainder:
    """The operations that are open at time `at`, as a problem of their own.

    Work in progress on a `failed` machine starts again, other started work is fixed, and work due at exactly
    `at` has not started. The `lost` machines are in no option. A part sets out anew from its last machine.
    """

    def __init__(
        self, problem: Problem, before: Schedule, at: float, failed: Collection[int], lost: Collection[int]
    ) -> None:
        self._before = before
        job = routes_of(problem).job
        machine = problem.machine[before.option]
        end = before.start + problem.duration[before.option]
        # Rounding in a start or an end must not decide whether work has begun, or is over.
        margin = 1e-9 + 1e-14 * at
        is_open = (before.start >= at - margin) | (np.isin(machine, list(failed)) & (end > at + margin))
        self.operations = np.flatnonzero(is_open)

        available, release = np.maximum(problem.available, at), np.maximum(problem.release, at)
        origin = problem.origin.copy()
        for op in np.flatnonzero(~is_open):
            available[machine[op]] = max(available[machine[op]], end[op])
            release[job[op]], origin[job[op]] = max(at, end[op]), machine[op]

        owner = np.repeat(np.arange(len(job)), np.diff(problem.option_start))
        self._options = np.flatnonzero(is_open[owner] & ~np.isin(problem.machine, list(lost)))
        choices = np.bincount(owner[self._options], minlength=len(job))[self.operations]
        if not choices.all():
            raise StrandedError(int(self.operations[choices.argmin()]))
        jobs, lengths = np.unique(job[self.operations], return_counts=True)
        self.problem = replace(
            problem,
            job_start=np.append(0, np.cumsum(lengths)),
            option_start=np.append(0, np.cumsum(choices)),
            machine=problem.machine[self._options],
            duration=problem.duration[self._options],
            available=available,
            release=release[jobs],
            due=problem.due[jobs],
            weight=problem.weight[jobs],
            origin=origin[jobs],
        )

        renumbered = np.full(len(owner), -1)
        renumbered[self._options] = np.arange(len(self._options))
        self.planned = replace(
            before, option=renumbered[before.option[self.operations]], start=before.start[self.operations]
        )
        """The old plan. An operation whose machine is lost has option -1."""
        self.home = machine[self.operations]

        closed = np.setdiff1d(np.arange(len(release)), jobs)
        last = problem.job_start[closed + 1] - 1
        finish = end[last] + (0.0 if problem.travel is None else problem.travel[machine[last], -1])
        self.floor = float(finish.max(initial=0.0))
        """When the jobs with no open operation finish. No recovery has a lower makespan."""
        self._tardiness = float(
            (problem.weight[closed] * np.maximum(0.0, finish - problem.due[closed])).sum()
        )

    def joined(self, rest: Schedule) -> Schedule:
        """The fixed work and a schedule of the remainder, as one schedule of the whole problem."""
        option, start = self._before.option.copy(), self._before.start.copy()
        option[self.operations], start[self.operations] = self._options[rest.option], rest.start
        return Schedule(option, start, max(self.floor, rest.makespan), self._tardiness + rest.tardiness)
