"""Configures a shop's jobs by ATC/PSO, each at the smallest scope that absorbs what has happened to it."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Ints
from smcn_twin.bare import signed
from smcn_twin.kernel import kernel
from smcn_twin.model.plan import Solved
from smcn_twin.planning import problem as p
from smcn_twin.planning.configure.branch import least
from smcn_twin.planning.configure.cascade import Tree
from smcn_twin.planning.configure.goal import NOTHING, SCORE, UNLIMITED, Goal, total_of
from smcn_twin.planning.configure.inner_kernel import inner_kernel, spliced
from smcn_twin.planning.configure.pose import Posed, list_sources, pose
from smcn_twin.planning.configure.reach import Allowed, is_in_time, narrow
from smcn_twin.planning.configure.scan import (
    CLOSED,
    PLANT,
    Choices,
    extent,
    is_usable,
    must_leave,
    next_unsettled,
    prepare,
)
from smcn_twin.planning.configure.solve import choose
from smcn_twin.planning.problem import NEVER, Interrupt, Problem, Schedule, copied

SOLVERS: tuple[Solved, ...] = "none", "atc", "atc+pso", "exact"
NO_SOLVER, ATC, SWARM, EXACT = range(4)
CONFIGURED, SCOPE, SOLVER = range(3)

_INTS = np.zeros(0, np.int64)
_NOT_POSED = Posed(
    -1,
    Tree(np.zeros((0, 5)), _INTS, _INTS, _INTS, _INTS),
    Goal(UNLIMITED, UNLIMITED, 0.0),
    _INTS,
    _INTS,
    np.zeros(4),
    0,
    0,
)


class Configured(NamedTuple):
    schedule: Schedule
    """It has no times."""
    operations: int
    scope: int
    """The widest that a job needed, or CLOSED."""
    solver: int
    example: Posed | None
    """The first job whose limits gave the cascade work to do, or else the first that was configured."""


def closed(problem: Problem) -> Ints:
    return np.full(len(problem.resources), CLOSED)


def start_choices(problem: Problem, schedule: Schedule, opened: Ints, only_affected: bool = False) -> Choices:
    s, resources = schedule, problem.resources
    is_released = problem.jobs["state"][problem.pressing] != p.UNRELEASED
    choices = Choices(
        s.mode.copy(),
        s.ride.copy(),
        copied(s.verdicts) if len(s.verdicts) else np.zeros(len(problem.jobs), p.VERDICT),
        np.concatenate([problem.pressing[is_released], problem.pressing[~is_released]]),
        opened,
        np.zeros(len(resources)),
        np.empty(len(problem.mode_start) - 1, np.int64),
        np.empty((len(resources), 2), np.int64),
        bool(resources["is_online"][problem.machine[: resources[problem.warehouse]["end_ride"]]].any()),
        bool(resources["reserved"].any()),
        only_affected,
    )
    prepare(problem, choices)
    return choices


def configure(
    problem: Problem,
    schedule: Schedule,
    opened: Ints | None = None,
    *,
    always_swarm: bool = False,
    only_affected: bool = False,
    interrupt: Interrupt = NEVER,
) -> Configured:
    """Choose what the schedule lacks or can no longer have, and what it has on the `opened` resources."""
    choices = start_choices(problem, schedule, closed(problem) if opened is None else opened, only_affected)
    tally = np.array([0, CLOSED, NO_SOLVER])
    example = _configure(problem, choices, always_swarm, tally, _NOT_POSED, interrupt.flag)
    interrupt.check()
    operations, scope, solver = tally.tolist()
    found = Schedule(choices.mode, schedule.rank, choices.ride, choices.verdicts)
    return Configured(
        found, operations, scope, solver if operations else NO_SOLVER, example if operations else None
    )


@kernel
def _configure(
    problem: Problem, choices: Choices, always_swarm: bool, tally: Ints, example: Posed, stop: Ints
) -> Posed:
    index, is_done, refused = signed(0), len(stop) == 0, signed(-1)
    while not stop[0]:
        index = next_unsettled(problem, choices, index, is_done)
        if index == len(choices.turns):
            break
        job, is_done = choices.turns[index], True
        posed = _configure_job(problem, choices, job, always_swarm, tally, refused)
        if posed.configured and (
            example.job < 0 or choices.verdicts[job].bound > 0 == choices.verdicts[example.job].bound
        ):
            example = posed
        if choices.verdicts[job].hold == p.BEYOND_CAPS:
            refused = job
    return example


@inner_kernel
def allowed_modes(problem: Problem, job: int, last: int, can_move: bool) -> Allowed:
    first, start, widest = problem.job_start[job] + problem.jobs[job].done, problem.mode_start, 0
    for step in problem.step[first:last]:
        widest = max(widest, start[step + 1] - start[step])
    allowed = np.zeros((last - first, widest), np.bool_)
    for row, step in enumerate(problem.step[first:last]):
        for column, machine in enumerate(problem.machine[start[step] : start[step + 1]]):
            is_in_reach = can_move or problem.in_sequence or machine == problem.origin[job]
            allowed[row, column] = is_in_reach and is_usable(problem, machine, problem.jobs[job].claim)
    return allowed


@spliced
def _configure_job(
    problem: Problem, choices: Choices, job: int, always_swarm: bool, tally: Ints, refused: int
) -> Posed:
    """`refused` was beyond its caps. As queues only grow, so is any later job like it."""
    verdict, start = choices.verdicts[job], problem.job_start[job]
    first = start + problem.jobs[job].done
    last, verdict.hold, verdict.step = extent(problem, choices, job)
    allowed = allowed_modes(problem, job, last, choices.can_move)
    reached = narrow(problem, job, allowed)
    if reached < len(allowed):
        verdict.hold, verdict.step = p.NO_PATH, first + reached - start
        allowed = allowed[: reached * (problem.jobs[job].state != p.UNRELEASED)]
    for row in range(len(allowed) if len(problem.links.data) and verdict.hold == p.NONE else 0):
        is_served = False
        for column in range(allowed.shape[1]):
            mode = problem.mode_start[problem.step[first + row]] + column
            is_served |= allowed[row, column] and problem.resources[problem.machine[mode]].is_online
        if not is_served and verdict.hold == p.NONE:
            verdict.hold, verdict.step = p.REPAIR_ON_PATH, first + row - start
    if refused >= 0 and len(allowed) and _are_alike(problem, job, refused):
        choices.verdicts[job], allowed = choices.verdicts[refused], allowed[:0]
    level, pays = signed(0), job < 0
    while True:
        moves = must_leave(problem, choices, job, first + len(allowed), verdict.hold)
        posed, rows = _solve(problem, choices, job, allowed.copy(), moves, level, pays, always_swarm, tally)
        if len(rows) == len(posed.systems):
            break
        lacks_service = False
        for group in range(len(posed.systems)):
            lacks_service |= posed.tree.group_start[group] == posed.tree.group_start[group + 1]
        if level == PLANT and (pays or lacks_service):
            _name_cap(problem, posed, verdict)
            allowed, level, pays = allowed[:0], 0, False
        else:
            level, pays = level + (pays or lacks_service or level == 0), pays or not lacks_service
    tally[CONFIGURED], tally[SCOPE] = tally[CONFIGURED] + posed.configured, max(tally[SCOPE], posed.scope)
    place, steps = problem.origin[job], len(allowed)
    for index, op in enumerate(range(first, problem.job_start[job + 1] + 1)):
        if not problem.in_sequence:
            choices.ride[op + job] = -1
            for group in range(steps, len(rows) if index <= steps else 0):
                if posed.systems[group] == problem.resources[place].system and place != problem.warehouse:
                    choices.ride[op + job] = posed.modes[rows[group]]
        if op < problem.job_start[job + 1]:
            choices.mode[op] = posed.modes[rows[index]] if index < steps else -1
            place = problem.machine[choices.mode[op]]
    return posed


@spliced
def _are_alike(problem: Problem, job: int, other: int) -> bool:
    a, b = problem.jobs[job], problem.jobs[other]
    return bool(
        (a.product, a.claim, a.state, a.done) == (b.product, b.claim, b.state, 0)
        and b.done == 0
        and problem.origin[job] == problem.origin[other] == problem.warehouse
    )


@spliced
def _solve(
    problem: Problem,
    choices: Choices,
    job: int,
    allowed: Allowed,
    moves: bool,
    level: int,
    pays: bool,
    always_swarm: bool,
    tally: Ints,
) -> tuple[Posed, Ints]:
    """The tree within one scope, and a row for each group, or none if that scope cannot absorb the event."""
    first, steps = problem.job_start[job] + problem.jobs[job].done, len(allowed)
    guess, sources = np.empty(steps, np.int64), np.empty(steps + 1, np.int64)
    for row in range(steps):
        mode = choices.mode[first + row]
        low = problem.mode_start[problem.step[first + row]]
        guess[row] = problem.machine[mode if mode >= 0 else low + allowed[row].argmax()]
    while True:
        posed = pose(problem, choices, job, allowed, guess, moves, level, pays)
        rows = _choose(posed, pays and level == PLANT, always_swarm, tally, choices.verdicts[job])
        if len(rows) < len(posed.systems):
            return posed, rows
        # Steps are chosen apart. Where the data cannot follow, or the job passes through other systems than
        # we guessed, the steps up to there are kept and the rest is chosen again.
        kept = 0
        for row in range(steps):
            guess[row] = posed.tree.vertex[rows[row]]
            if (
                row
                and not kept
                and not is_in_time(problem, problem.step[first + row - 1], guess[row - 1], guess[row])
            ):
                kept = row
        count = list_sources(problem, job, guess, sources) if moves else 0
        is_as_guessed = count == len(rows) - steps
        for index in range(count * is_as_guessed):
            is_as_guessed &= problem.resources[sources[index]].system == posed.systems[steps + index]
        if is_as_guessed and not kept:
            return posed, rows
        for row in range(kept if kept else steps):
            for column in range(allowed.shape[1]):
                allowed[row, column] = (
                    problem.mode_start[problem.step[first + row]] + column == posed.modes[rows[row]]
                )
        narrow(problem, job, allowed)


@spliced
def _choose(posed: Posed, must_prove: bool, always_swarm: bool, tally: Ints, verdict: np.record) -> Ints:
    """No rows if a group is empty or the caps are not met. With `must_prove`, an exact search says so."""
    tree, goal, free = posed.tree, posed.goal, posed.tree.group_start[:-1].copy()
    for group in range(len(free)):
        if tree.group_start[group] == tree.group_start[group + 1]:
            return free[:0]
        for row in range(tree.group_start[group], tree.group_start[group + 1]):
            if tree.table[row, SCORE] < tree.table[free[group], SCORE]:
                free[group] = row
    total, bound = total_of(NOTHING, tree.table, free), 0
    for k in range(4):
        bound |= (total[k] > min(goal.caps[k], goal.targets[k])) << k
        if total[k] > goal.caps[k] and _floor(tree, k) > goal.caps[k]:
            return free[:0]
    if not posed.configured:
        return free
    rows, swarmed = choose(tree, goal, always_swarm, posed.job)
    total, solver = total_of(NOTHING, tree.table, rows), SWARM if swarmed else ATC
    if (
        max(
            total[0] - goal.caps[0], total[1] - goal.caps[1], total[2] - goal.caps[2], total[3] - goal.caps[3]
        )
        > 0
    ):
        if not must_prove:
            return free[:0]
        score, rows, _ = least(tree, goal.caps, signed(SCORE))
        if score == np.inf:
            return free[:0]
        solver = EXACT
    verdict.bound, tally[SOLVER] = bound, max(tally[SOLVER], solver)
    return rows


@inner_kernel
def _floor(tree: Tree, k: int) -> float:
    """The least total of one KPI, whatever becomes of the others."""
    total = 0.0
    for group in range(len(tree.members)):
        lowest = np.inf
        for row in range(tree.group_start[group], tree.group_start[group + 1]):
            lowest = min(lowest, tree.table[row, k])
        total += lowest
    return total


@spliced
def _name_cap(problem: Problem, posed: Posed, verdict: np.record) -> None:
    """Find a cap that cannot be met, alone or beside those before it, and the least value within reach."""
    tree, caps = posed.tree, posed.goal.caps
    verdict.hold, verdict.cap = p.BEYOND_CAPS, -1
    for is_joint in (False, True):
        for k in range(4):
            held = (
                caps[0] if k > 0 else np.inf,
                caps[1] if k > 1 else np.inf,
                caps[2] if k > 2 else np.inf,
                np.inf,
            )
            value, is_proved = _floor(tree, k), True
            if is_joint and caps[k] < np.inf:
                value, _, is_proved = least(tree, held, k)
            if is_proved and caps[k] < value < np.inf:
                verdict.cap, verdict.is_joint = k, is_joint
                verdict.least = (
                    value * problem.scale[2, k] + len(tree.members) * problem.scale[1, k] + posed.behind[k]
                )
                return
