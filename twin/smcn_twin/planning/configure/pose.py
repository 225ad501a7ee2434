"""One job's choices as a tree for ATC: a group for each step, then one for each system's vehicles."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import inlined, subroutine
from smcn_twin.planning.configure.cascade import Tree
from smcn_twin.planning.configure.goal import SCORE, STEEP, Goal
from smcn_twin.planning.configure.inner_kernel import inner_kernel
from smcn_twin.planning.configure.problem import CAP_TOLERANCE, TARGET_PENALTY
from smcn_twin.planning.configure.reach import Allowed
from smcn_twin.planning.configure.scan import CLOSED, PLANT, SYSTEM, WAIT, Choices, can_carry, limits_of
from smcn_twin.planning.problem import Problem

CLEAR_GAIN = 0.05
"""A planned part changes service only to gain this share of the worst possible score."""
WORTH_A_TRIP = 0.2
"""The same, on top, for leaving a machine that it has already been brought to."""


class Posed(NamedTuple):
    job: int
    tree: Tree
    goal: Goal
    modes: Ints
    """[rows]"""
    systems: Ints
    """[groups]: for one of vehicles, the system that they pick up in."""
    behind: Floats
    """[4]: the KPIs that the job has used, and that no group can change."""
    scope: int
    """The widest within which a group is open, or CLOSED."""
    configured: int


@inner_kernel
def pose(
    problem: Problem,
    choices: Choices,
    job: int,
    allowed: Allowed,
    guess: Ints,
    moves: bool,
    level: int,
    pays: bool,
) -> Posed:
    """Open the choices that an event touches, within the scope `level` or wider. A group may be empty.

    `guess` has a machine for each step, and gives the systems that the job needs vehicles in if it `moves`.
    With `pays` its other choices within the scope are open too, and can make up for a cap.
    """
    steps, fleet = len(allowed), problem.resources[problem.warehouse]
    sources = np.empty(steps + 1, np.int64)
    groups = steps + (list_sources(problem, job, guess, sources) if moves else 0)
    modes = np.empty(allowed.size + (groups - steps) * (fleet.end_ride - fleet.first_ride), np.int64)
    start, systems, table = (
        np.zeros(groups + 1, np.int64),
        np.empty(groups, np.int64),
        np.empty((len(modes), 5)),
    )
    scope, configured = _fill(
        problem, choices, job, allowed, guess, sources, level, pays, modes, start, systems, table
    )
    modes, behind = modes[: start[-1]], problem.jobs[job].spent.copy()
    for row in problem.ridden[problem.job_start[job] : problem.job_start[job + 1]]:
        is_behind = row.system >= 0
        for system in systems[steps:]:
            is_behind &= system != row.system
        for k in range(4 * is_behind):
            behind[k] += row.kpis[k]
    members, system_start, count = np.empty(groups, np.int64), np.zeros(groups + 1, np.int64), 0
    for group in range(groups):
        is_first, end = True, system_start[count]
        for other in range(groups):
            is_first &= other >= group or systems[other] != systems[group]
            if is_first and systems[other] == systems[group]:
                members[end], end = other, end + 1
        if is_first:
            system_start[count + 1], count = end, count + 1
    limits, penalty = np.empty((2, 4)), 0.0
    for k in range(4):
        weight, low, span = problem.scale[0, k], problem.scale[1, k], problem.scale[2, k]
        penalty += TARGET_PENALTY * weight
        for row in range(2):
            limit = limits_of(problem, job, row)[k] + (row == 0) * CAP_TOLERANCE / 2
            limits[row, k] = (limit - behind[k] - groups * low) / span
    # The ride home keeps to the limits if some vehicle can, and is never refused.
    is_limited = steps > 0
    for row in range(0 if steps else len(modes)):
        fits = True
        for k in range(4):
            fits &= table[row, k] <= limits[0, k]
        is_limited |= fits
    if not is_limited:
        limits[:] = np.inf
    caps, targets = limits[0], limits[1]
    goal = Goal(
        (caps[0], caps[1], caps[2], caps[3]), (targets[0], targets[1], targets[2], targets[3]), penalty, STEEP
    )
    vertices = np.empty_like(modes)
    for row in range(len(modes)):
        vertices[row] = problem.machine[modes[row]]
    tree = Tree(table[: len(modes)], start, vertices, members, system_start[: count + 1])
    return Posed(job, tree, goal, modes, systems, behind, scope, configured)


@subroutine
def list_sources(problem: Problem, job: int, machines: Ints, sources: Ints) -> int:
    """Write the first place in each system that a job would be fetched from, and return their number."""
    count = 0
    for index in range(problem.origin[job] == problem.warehouse, len(machines) + 1):
        place, is_new = machines[index - 1] if index else problem.origin[job], True
        for other in sources[:count]:
            is_new &= problem.resources[other].system != problem.resources[place].system
        if is_new:
            sources[count], count = place, count + 1
    return count


@subroutine
def _fill(
    problem: Problem,
    choices: Choices,
    job: int,
    allowed: Allowed,
    guess: Ints,
    sources: Ints,
    level: int,
    pays: bool,
    modes: Ints,
    start: Ints,
    systems: Ints,
    table: Floats,
) -> tuple[int, int]:
    """Write each group's rows. Returns the widest scope that is open, and how many operations are."""
    first, resources, steps = problem.job_start[job] + problem.jobs[job].done, problem.resources, len(allowed)
    widest, open_steps, open_rides, troubled = CLOSED, 0, 0, -1
    for turn in range(2):
        for group in range(len(systems)):
            is_step = group < steps
            place = guess[group] if is_step else sources[group - steps]
            if is_step:
                low, planned = problem.mode_start[problem.step[first + group]], choices.mode[first + group]
                high, can_stay = low + allowed.shape[1], planned >= 0 and allowed[group, planned - low]
            else:
                low, high = choices.fleets[place, 0], choices.fleets[place, 1]
                planned = _planned_ride(problem, choices, job, resources[place].system)
                can_stay = can_carry(problem, choices, planned, place)
            home, systems[group] = (
                resources[problem.machine[planned] if planned >= 0 else place],
                resources[place].system,
            )
            scope = choices.opened[problem.machine[planned]] if planned >= 0 else PLANT if is_step else SYSTEM
            is_open = scope != CLOSED or not can_stay
            if turn == 0:
                troubled = systems[group] if is_open and troubled < 0 else troubled
                continue
            is_open |= pays and (level == PLANT or systems[group] == troubled)
            scope, end = max(scope, level, 0 if is_step else SYSTEM), start[group]
            for mode in range(low, high):
                if not (allowed[group, mode - low] if is_step else can_carry(problem, choices, mode, place)):
                    continue
                there = resources[problem.machine[mode]]
                is_near = there.cell == home.cell or (scope == SYSTEM and there.system == home.system)
                if mode == planned or (is_open and (scope == PLANT or is_near or not is_step)):
                    is_reached = group == 0 and is_step and problem.machine[mode] == problem.origin[job]
                    _score(
                        problem,
                        choices,
                        mode,
                        CLEAR_GAIN * (mode == planned) + WORTH_A_TRIP * is_reached,
                        table[end],
                    )
                    modes[end], end = mode, end + 1
                    if is_open:
                        widest = max(widest, scope if is_step or there.system == systems[group] else PLANT)
            start[group + 1] = end
            open_steps, open_rides = (
                open_steps + (is_open and is_step),
                open_rides + (is_open and not is_step),
            )
    return widest, open_steps if open_steps else open_rides


@inlined
def _planned_ride(problem: Problem, choices: Choices, job: int, system: int) -> int:
    op, place, found = problem.job_start[job] + problem.jobs[job].done, problem.origin[job], -1
    while True:
        if problem.resources[place].system == system and choices.ride[op + job] >= 0:
            found = choices.ride[op + job]
        if op == problem.job_start[job + 1] or choices.mode[op] < 0:
            return found
        op, place = op + 1, problem.machine[choices.mode[op]]


@inlined
def _score(problem: Problem, choices: Choices, mode: int, favour: float, row: Floats) -> None:
    """A service's waiting time is its nominal one, plus the queue that more pressing jobs have left."""
    row[SCORE] = 0.0
    for k in range(4):
        value = problem.modes[mode].kpis[k] + (choices.queue_s[problem.machine[mode]] if k == WAIT else 0.0)
        row[k] = (value - problem.scale[1, k]) / problem.scale[2, k]
        row[SCORE] += problem.scale[0, k] * (row[k] - favour)
