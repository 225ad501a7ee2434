"""A plant's order over its operations. Ranks are far apart, so new work fits in and the rest stays."""

from itertools import groupby

import numpy as np
from msgspec.structs import replace

from smcn_twin.arrays import Floats, Ints
from smcn_twin.planning.problem import Problem, Schedule

SPACING = 1000.0


def ranked(problem: Problem, schedule: Schedule) -> Schedule:
    """Give each job whose ranks are NaN the place just before the jobs that are less pressing."""
    rank, jobs = schedule.rank, problem.pressing
    if not np.isnan(rank[problem.job_start[jobs]]).any():
        return schedule
    firsts = np.minimum.reduceat(rank, problem.job_start[:-1])[jobs]
    is_new = np.isnan(firsts)
    known = np.unique(rank[~np.isnan(rank)])
    gaps = np.searchsorted(known, np.fmin.accumulate(firsts[::-1])[::-1][is_new])
    # An order's parts share a rank, and go by their numbers.
    keys = np.column_stack([gaps, problem.jobs["order"][jobs[is_new]]])
    heads = np.append(True, (keys[1:] != keys[:-1]).any(axis=1))
    values: list[float] = []
    for gap, members in groupby(gaps[heads].tolist()):
        count = len(list(members)) + 1
        low = known[gap - 1] if gap else (known[0] - SPACING * count if len(known) else 0.0)
        high = known[gap] if gap < len(known) else low + SPACING * count
        if high - low < 0.01 * count:
            spaced = np.where(np.isnan(rank), np.nan, np.searchsorted(known, rank) * max(SPACING, count))
            return ranked(problem, replace(schedule, rank=spaced))
        values += np.linspace(low, high, count + 1)[1:-1].round(3).tolist()
    by_job = np.zeros(len(problem.jobs))
    by_job[jobs[is_new]] = np.array(values)[heads.cumsum() - 1]
    return replace(schedule, rank=np.where(np.isnan(rank), by_job[problem.job], rank))


def resequenced(problem: Problem, schedule: Schedule, ops: Ints, starts: Floats) -> Schedule:
    """Put these operations in the order of their `starts`, those of urgent jobs first."""
    rank = np.full(len(schedule.rank), np.nan)
    rank[ops[np.lexsort((starts, ~problem.jobs["is_urgent"][problem.job[ops]]))]] = (
        np.arange(len(ops)) * SPACING
    )
    rank = np.where(np.isnan(rank), np.fmin.reduceat(rank, problem.job_start[:-1])[problem.job], rank)
    return ranked(problem, replace(schedule, rank=rank))
