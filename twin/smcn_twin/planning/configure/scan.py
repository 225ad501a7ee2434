"""Goes through the jobs, the most pressing first, adds up the queues, and finds those to configure."""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel, inlined, signed, subroutine
from smcn_twin.planning import problem as p
from smcn_twin.planning.configure.goal import Four
from smcn_twin.planning.configure.problem import CAP_TOLERANCE
from smcn_twin.planning.problem import Problem, Records

WAIT = 2
"""Among the KPIs."""
CLOSED, CELL, SYSTEM, PLANT = range(-1, 3)
UNSERVED, AFTER_REPAIR, SERVED = range(3)


class Choices(NamedTuple):
    """A configuration in the making."""

    mode: Ints
    ride: Ints
    verdicts: Records
    turns: Ints
    """The jobs on the floor and then the others, each the most pressing first."""
    opened: Ints
    """[resources]: the scope within which its work is chosen anew, or CLOSED."""
    queue_s: Floats
    """[resources]: the work that it has for the jobs so far."""
    served: Ints
    """[steps]"""
    fleets: Ints
    """[resources, 2]: the first and the end of the modes that can carry a part from there."""
    can_move: bool
    has_reservations: bool
    only_affected: bool
    """Leave new jobs, and those beyond their caps, to a later pass."""


@bare_kernel
def prepare(problem: Problem, choices: Choices) -> None:
    resources, queue_s = problem.resources, choices.queue_s
    for name in range(len(problem.available)):
        queue_s[name] = max(0.0, problem.available[name] - problem.now)
    for job in problem.pressing:
        facts = problem.jobs[job]
        if facts.state >= p.RUNNING and not facts.is_stuck:
            worker = problem.origin[job] if facts.state == p.RUNNING else facts.vehicle
            queue_s[worker] = max(queue_s[worker], problem.release[job] - problem.now)
    for step in range(len(choices.served)):
        choices.served[step] = _served(problem, step, signed(0), False)
    for name in range(len(resources)):
        # A system with no vehicle left borrows one. A part stranded on a working vehicle leaves on it.
        fleet = resources[problem.warehouse]
        for nearer in (resources[resources[name].system], resources[name]):
            for ride in range(nearer.first_ride, nearer.end_ride):
                if resources[problem.machine[ride]].is_online:
                    fleet = nearer
                    break
        choices.fleets[name, 0], choices.fleets[name, 1] = fleet.first_ride, fleet.end_ride


@subroutine
def next_unsettled(problem: Problem, choices: Choices, index: int, is_done: bool) -> int:
    """From this place in `choices.turns` on. `is_done` says that the job there is configured now."""
    while index < len(choices.turns):
        job = choices.turns[index]
        facts, verdict = problem.jobs[job], choices.verdicts[job]
        if not (is_done or (choices.only_affected and verdict.hold == p.NEW)):
            last, hold, step = extent(problem, choices, job)
            if not _is_settled(problem, choices, job, last, hold):
                break
            verdict.hold, verdict.step = hold, step
        op, place, longest_s = problem.job_start[job] + facts.done, problem.origin[job], 0.0
        while True:
            has_work = op < problem.job_start[job + 1] and choices.mode[op] >= 0
            target = problem.machine[choices.mode[op]] if has_work else problem.warehouse
            if choices.can_move and target != place:
                ride = choices.ride[op + job + (place == problem.warehouse)]
                if ride >= 0:
                    longest_s = max(longest_s, choices.queue_s[problem.machine[ride]])
                    choices.queue_s[problem.machine[ride]] += problem.duration[ride]
            if not has_work:
                break
            longest_s = max(longest_s, choices.queue_s[target])
            choices.queue_s[target] += problem.duration[choices.mode[op]]
            op, place = op + 1, target
        verdict.entry, index, is_done = -np.inf if facts.is_urgent else longest_s, index + 1, False
    return index


@inlined
def is_usable(problem: Problem, machine: int, claim: int) -> bool:
    """A machine under repair can be chosen, and its repair counts as waiting."""
    owner = problem.resources[machine].reserved
    return bool(problem.available[machine] < np.inf and (owner == 0 or owner == claim))


@inlined
def _served(problem: Problem, step: int, claim: int, heeds_reservations: bool) -> int:
    best = UNSERVED
    for machine in problem.machine[problem.mode_start[step] : problem.mode_start[step + 1]]:
        if is_usable(problem, machine, claim if heeds_reservations else problem.resources[machine].reserved):
            best = max(best, SERVED if problem.resources[machine].is_online else AFTER_REPAIR)
    return best


@inlined
def extent(problem: Problem, choices: Choices, job: int) -> tuple[int, int, int]:
    """The first operation that cannot be planned, what holds the job up, and at which step."""
    facts, start, end = problem.jobs[job], problem.job_start[job], problem.job_start[job + 1]
    first, hold, step, is_rooted = (
        start + facts.done,
        p.NONE,
        0,
        not (choices.can_move or problem.in_sequence),
    )
    if facts.is_stuck or (choices.only_affected and choices.verdicts[job].hold == p.BEYOND_CAPS):
        return first, p.STUCK if facts.is_stuck else p.BEYOND_CAPS, 0
    for op in range(first, first if facts.is_cancelled else end):
        row = problem.step[op]
        served, block = choices.served[row], p.NO_MACHINE
        if served and choices.has_reservations:
            served, block = _served(problem, row, facts.claim, True), p.RESERVED
        if served and is_rooted:
            served, block = UNSERVED, p.NO_VEHICLE
            for machine in problem.machine[problem.mode_start[row] : problem.mode_start[row + 1]]:
                if machine == problem.origin[job] and is_usable(problem, machine, facts.claim):
                    served = SERVED
        if not served:
            return first if facts.state == p.UNRELEASED else op, block, op - start
        if served == AFTER_REPAIR and hold == p.NONE:
            hold, step = p.REPAIR, op - start
    if is_rooted and problem.origin[job] != problem.warehouse:
        hold = p.NO_VEHICLE
    return first if facts.is_cancelled else end, hold, step


@inlined
def must_leave(problem: Problem, choices: Choices, job: int, last: int, hold: int) -> bool:
    """Whether a job needs vehicles. A blocked one stays put, unless it takes a slot that others want."""
    if not choices.can_move or hold == p.STUCK:
        return False
    origin = problem.origin[job]
    is_blocked = last == problem.job_start[job] + problem.jobs[job].done and p.NONE < hold < p.REPAIR
    is_in_the_way = problem.available[origin] < np.inf and problem.resources[origin].room < np.inf
    return bool(is_in_the_way or not is_blocked)


@inlined
def can_carry(problem: Problem, choices: Choices, ride: int, source: int) -> bool:
    is_near = choices.fleets[source, 0] <= ride < choices.fleets[source, 1]
    return bool(is_near and problem.resources[problem.machine[ride]].is_online)


@inlined
def _is_settled(problem: Problem, choices: Choices, job: int, last: int, hold: int) -> bool:
    """Whether all that is chosen for a job can stay, and nothing lacks."""
    facts, mode, place = problem.jobs[job], choices.mode, problem.origin[job]
    first = problem.job_start[job] + facts.done
    if (last < problem.job_start[job + 1] and mode[last] >= 0) or (len(problem.links.data) and first < last):
        return False
    for op in range(first, last + 1):
        target = problem.warehouse
        if op < last:
            target = problem.machine[mode[op]]
            if (
                mode[op] < 0
                or choices.opened[target] != CLOSED
                or not is_usable(problem, target, facts.claim)
            ):
                return False
        if problem.in_sequence:
            continue
        ride, is_moved = (
            choices.ride[op + job],
            op > first or (place != target and place != problem.warehouse),
        )
        if ride >= 0:
            vehicle = problem.machine[ride]
            if (
                hold == p.STUCK
                or choices.opened[vehicle] != CLOSED
                or not problem.resources[vehicle].is_online
            ):
                return False
            if is_moved and not can_carry(problem, choices, ride, place):
                return False
        elif is_moved and (must_leave(problem, choices, job, last, hold) or (op < last and place != target)):
            return False
        place = target
    if first == last or choices.only_affected:
        return True
    caps = limits_of(problem, job, 0)
    if min(caps) == np.inf:
        return True
    total = totals(problem, mode, choices.ride, job, choices.queue_s)
    return (
        max(total[0] - caps[0], total[1] - caps[1], total[2] - caps[2], total[3] - caps[3]) <= CAP_TOLERANCE
    )


@inlined
def limits_of(problem: Problem, job: int, row: int) -> Four:
    """A job's caps (row 0) or targets (row 1). Waiting counts only from its release to the floor."""
    facts = problem.jobs[job]
    limits = problem.limits[facts.product, row]
    return limits[0], limits[1], np.inf if facts.state == p.UNRELEASED else limits[WAIT], limits[3]


@inlined
def plus(total: Four, kpis: Floats, wait_s: float) -> Four:
    return total[0] + kpis[0], total[1] + kpis[1], total[2] + kpis[2] + wait_s, total[3] + kpis[3]


@inlined
def _system_before(problem: Problem, mode: Ints, job: int, op: int) -> int:
    is_first = op == problem.job_start[job] + problem.jobs[job].done
    return signed(
        problem.resources[problem.origin[job] if is_first else problem.machine[mode[op - 1]]].system
    )


@inlined
def totals(problem: Problem, mode: Ints, rides: Ints, job: int, queue_s: Floats) -> Four:
    """The KPIs of a job's whole route. It pays for one vehicle service in each system on its way."""
    first = last = problem.job_start[job] + problem.jobs[job].done
    total = plus((0.0, 0.0, 0.0, 0.0), problem.jobs[job].spent, 0.0)
    while last < problem.job_start[job + 1] and mode[last] >= 0:
        total, last = (
            plus(total, problem.modes[mode[last]].kpis, queue_s[problem.machine[mode[last]]]),
            last + 1,
        )
    for op in range(first + (problem.origin[job] == problem.warehouse), last + 1):
        ride, is_new = rides[op + job], True
        for later in range(op + 1, last + 1):
            is_new &= _system_before(problem, mode, job, later) != _system_before(problem, mode, job, op)
        if is_new and ride >= 0:
            total = plus(total, problem.modes[ride].kpis, queue_s[problem.machine[ride]])
    for row in range(problem.job_start[job], problem.job_start[job + 1]):
        is_behind = problem.ridden[row].system >= 0
        for op in range(first, last + 1 if is_behind else first):
            is_behind &= _system_before(problem, mode, job, op) != problem.ridden[row].system
        if is_behind:
            total = plus(total, problem.ridden[row].kpis, 0.0)
    return total
