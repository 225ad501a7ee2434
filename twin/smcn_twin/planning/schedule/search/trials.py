"""The changes that annealing tries. Each begins on the chain of waits that holds up a tardy job."""

import numpy as np

from smcn_twin.bare import inlined
from smcn_twin.chance import Dice, uniform
from smcn_twin.planning.problem import Problem
from smcn_twin.planning.schedule.search.agenda import Agenda

SWAP, SHIFT, TRANSFER = 0.15, 0.15, 0.35
"""The shares of trials that swap two jobs, shift a job, and change a mode. The rest reorder a queue."""
STRAY = 0.1
"""The share that begins at any operation, since one that holds nobody up may stand where another should."""


@inlined
def propose(problem: Problem, present: Agenda, trial: Agenda, dice: Dice) -> None:
    """Change `trial`, a copy of `present`."""
    operations = len(present.order)
    operation = _below(operations, dice) if uniform(dice) < STRAY else _culprit(problem, present, dice)
    rival = present.times.behind[operation]
    if rival < 0:
        rival = _below(operations, dice)
    while present.times.behind[rival] >= 0 and uniform(dice) < 0.5:
        rival = present.times.behind[rival]
    job, other = problem.job[operation], problem.job[rival]
    kind = uniform(dice)
    first, choices = (
        problem.mode_start[operation],
        problem.mode_start[operation + 1] - problem.mode_start[operation],
    )
    if kind < SWAP and job != other:
        _swap(problem, trial, job, other)
    elif kind < SWAP + SHIFT:
        lead = 2 * uniform(dice) * (present.times.start[operation] - present.times.start[rival])
        mover, shift = (job, -lead) if uniform(dice) < 0.5 else (other, lead)
        for step in range(problem.job_start[mover], problem.job_start[mover + 1]):
            trial.times.start[step] += shift
    elif kind < SWAP + SHIFT + TRANSFER and choices > 1:
        trial.mode[operation] = (
            first + (present.mode[operation] - first + 1 + _below(choices - 1, dice)) % choices
        )
        if operation > problem.job_start[job]:
            wait = present.times.start[operation] - present.times.start[operation - 1]
            trial.times.start[operation] -= wait * uniform(dice) ** 2
    elif uniform(dice) < 0.5:
        _restart(problem, trial, operation, np.nextafter(present.times.start[rival], -np.inf))
    else:
        _restart(problem, trial, rival, np.nextafter(present.times.start[operation], np.inf))


@inlined
def _below(count: int, dice: Dice) -> int:
    return int(uniform(dice) * count)


@inlined
def _culprit(problem: Problem, agenda: Agenda, dice: Dice) -> int:
    """An operation that holds up a tardy job; each of the chain has the same chance."""
    job = 0
    offset = _below(len(problem.due), dice)
    for step in range(len(problem.due)):
        job = (offset + step) % len(problem.due)
        if agenda.times.finish[job] > problem.due[job]:
            break
    operation = chosen = problem.job_start[job + 1] - 1
    seen = 0
    while True:
        seen += 1
        if uniform(dice) * seen < 1:
            chosen = operation
        if agenda.times.behind[operation] >= 0:
            operation = agenda.times.behind[operation]
        elif operation > problem.job_start[problem.job[operation]]:
            operation -= 1
        else:
            return int(chosen)


@inlined
def _restart(problem: Problem, agenda: Agenda, operation: int, start: float) -> None:
    """Give an operation a new start, and take along those of its job that it passes."""
    job = problem.job[operation]
    for step in range(problem.job_start[job], problem.job_start[job + 1]):
        if step == operation or (agenda.times.start[step] > start) == (step < operation):
            agenda.times.start[step] = start


@inlined
def _swap(problem: Problem, agenda: Agenda, job: int, other: int) -> None:
    """Two jobs trade starts, step by step from their ends, and machines too where both can."""
    mine, theirs = problem.job_start[job + 1] - 1, problem.job_start[other + 1] - 1
    while mine >= problem.job_start[job] and theirs >= problem.job_start[other]:
        agenda.times.start[mine], agenda.times.start[theirs] = (
            agenda.times.start[theirs],
            agenda.times.start[mine],
        )
        my_mode = _mode_on(problem, mine, problem.machine[agenda.mode[theirs]])
        their_mode = _mode_on(problem, theirs, problem.machine[agenda.mode[mine]])
        if my_mode >= 0 and their_mode >= 0:
            agenda.mode[mine], agenda.mode[theirs] = my_mode, their_mode
        mine, theirs = mine - 1, theirs - 1
    _restart(problem, agenda, mine + 1, agenda.times.start[mine + 1])
    _restart(problem, agenda, theirs + 1, agenda.times.start[theirs + 1])


@inlined
def _mode_on(problem: Problem, operation: int, machine: int) -> int:
    """The shortest, or -1 if there is none."""
    found = -1
    for mode in range(problem.mode_start[operation], problem.mode_start[operation + 1]):
        if problem.machine[mode] == machine and (
            found < 0 or problem.duration[mode] < problem.duration[found]
        ):
            found = mode
    return found
