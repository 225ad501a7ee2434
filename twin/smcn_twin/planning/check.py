"""Whether a schedule can be carried out. It shares no code with the planners, so it can catch them out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel, inlined, signed, subroutine
from smcn_twin.planning import problem as p
from smcn_twin.planning.problem import Problem, Records, Schedule

RULES = (
    "is given a mode that is not one of its own",
    "is given to {}, which is not online by then",
    "is given to {}, which is reserved for another order",
    "is planned, though its part cannot be reached or is held",
    "is neither finished nor said to be blocked",
    "starts on {} before its part is there and ready",
    "does not take its time on {}",
    "overlaps other work on {}",
    "is fetched from {}, where its part is not ready",
    "is carried by {}, which picks up outside its system",
    "is carried faster than {} can go",
    "is one part too many for {}",
    "starts on {} before its data has come by a path that is fast enough",
    "is finished at another time than the schedule says",
)
# Numba would compile `_require` once for each literal.
WRONG_MODE, OFFLINE, RESERVED, STUCK, UNFINISHED, EARLY, WRONG_TIME = map(signed, range(7))
OVERLAP, NOT_THERE, OUTSIDE, TOO_FAST, OVERFULL, NO_DATA, WRONG_END = map(signed, range(7, len(RULES)))
MAX_FAULTS = 200


class PlanningError(RuntimeError):
    """The planner's own answer failed the check. That is a fault in smcn, not in the plant."""


class Fault(NamedTuple):
    rule: int
    job: int
    op: int
    """One past the job's last for its way back to the warehouse."""
    resource: int

    def words(self, name: Callable[[int], object] = str) -> str:
        """What the operation does wrong."""
        return RULES[self.rule].format(name(self.resource))


class _Case(NamedTuple):
    mode: Ints
    ride: Ints
    start: Floats
    end: Floats
    finish: Floats
    holds: Ints
    trips: Records
    transfers: Records
    is_whole: bool
    slack_s: float
    found: Ints
    """The number of faults, and then a row for each."""


def faults(problem: Problem, schedule: Schedule) -> list[Fault]:
    """The rules that a timed schedule breaks. Every mode is checked, and every time that it has."""
    s, jobs, places = schedule, len(problem.jobs), len(problem.resources)
    holds = s.verdicts["hold"].astype(np.int64) if len(s.verdicts) else np.zeros(jobs, np.int64)
    slack_s = 1e-6 + 1e-14 * s.makespan if problem.in_sequence else 1e-3
    found = np.zeros((MAX_FAULTS + 1, 4), np.int64)
    case = _Case(
        s.mode, s.ride, s.start, s.end, s.finish, holds, s.trips, s.transfers, s.is_whole, slack_s, found
    )
    sent = np.full(len(s.mode) if len(problem.links.data) else 0, -1)
    sent[s.transfers["op"]] = np.arange(len(s.transfers))
    _journeys(problem, case, np.argsort(s.trips["job"], kind="stable"), sent)
    if not found[0, 0]:
        ops = np.flatnonzero(s.start == s.start)
        # By midpoint, so that rounding cannot put an operation of no duration behind the one that follows it.
        _workers(problem, case, ops[np.argsort(s.start[ops] + s.end[ops])], np.full(places, -np.inf))
        changes = np.empty((2 * len(s.trips) + jobs + 2 * len(ops) * len(problem.teams), 5))
        changes = changes[: _list_changes(problem, case, ops, changes, room := np.empty(places))]
        _pools(case, changes[np.argsort(changes[:, 0], kind="stable")], room)
    return [Fault(*row) for row in found[1 : 1 + found[0, 0]].tolist()]


@subroutine
def _note(found: Ints, rule: int, job: int, op: int, resource: int) -> None:
    if found[0, 0] < MAX_FAULTS:
        found[0, 0] += 1
        row = found[found[0, 0]]
        row[0], row[1], row[2], row[3] = rule, job, op, resource


@inlined
def _require(case: _Case, is_kept: bool, rule: int, job: int, op: int, resource: int) -> None:
    if not is_kept:
        _note(case.found, rule, signed(job), signed(op), signed(resource))


@bare_kernel
def _journeys(problem: Problem, case: _Case, by_job: Ints, sent: Ints) -> None:
    """Each part is in one place at a time, does its steps in order, and ends in the warehouse."""
    slack_s, cursor = case.slack_s, 0
    for job in range(len(problem.jobs)):
        facts, last = problem.jobs[job], problem.job_start[job + 1]
        op, place, ready = problem.job_start[job] + facts.done, problem.origin[job], problem.release[job]
        if facts.state == p.GONE:
            continue
        if op < last:
            ready = max(ready, problem.now)
        for other in problem.needs[facts.first_needed : facts.end_needed]:
            if problem.jobs[other].state != p.GONE:
                ready = np.inf if np.isnan(case.finish[other]) else max(ready, case.finish[other])
        while True:
            while cursor < len(by_job) and case.trips[by_job[cursor]].job == job:
                trip = case.trips[by_job[cursor]]
                if trip.op != op:
                    break
                is_there = trip.source == place and trip.start >= max(ready, problem.now) - slack_s
                _require(case, is_there and not facts.is_stuck, NOT_THERE, job, op, trip.source)
                place, ready, cursor = trip.target, trip.end, cursor + 1
            if not problem.in_sequence and case.ride[op + job] >= 0:
                vehicle = problem.machine[case.ride[op + job]]
                _require(case, problem.resources[vehicle].is_online, OFFLINE, job, op, vehicle)
            mode = case.mode[op] if op < last else -1
            if mode < 0:
                break
            if not problem.mode_start[problem.step[op]] <= mode < problem.mode_start[problem.step[op] + 1]:
                _require(case, False, WRONG_MODE, job, op, -1)
                break
            machine, start = problem.machine[mode], case.start[op]
            owner, back = problem.resources[machine].reserved, problem.available[machine]
            _require(case, back < np.inf and not start < back - slack_s, OFFLINE, job, op, machine)
            _require(case, owner == 0 or owner == facts.claim, RESERVED, job, op, machine)
            _require(case, not facts.is_stuck, STUCK, job, op, machine)
            if np.isnan(start):
                place, ready = -1, np.inf
            else:
                if problem.in_sequence:
                    place, ready = machine, ready + _drive_s(problem, place, machine)
                _require(case, place == machine and start >= ready - slack_s, EARLY, job, op, machine)
                work_s = _open_s(problem, mode, start, case.end[op])
                _require(case, abs(work_s - problem.duration[mode]) <= slack_s, WRONG_TIME, job, op, machine)
                _require(
                    case,
                    not len(sent) or _has_data(problem, case, job, op, sent[op]),
                    NO_DATA,
                    job,
                    op,
                    machine,
                )
                ready = case.end[op]
            op += 1
        while cursor < len(by_job) and case.trips[by_job[cursor]].job <= job:
            _require(case, False, NOT_THERE, job, op, case.trips[by_job[cursor]].source)
            cursor += 1
        is_planned, hold = op == last or facts.is_cancelled, case.holds[job]
        if problem.in_sequence and place >= 0:
            place, ready = problem.warehouse, ready + _drive_s(problem, place, problem.warehouse)
        if is_planned and place == problem.warehouse and not facts.is_stuck and ready < np.inf:
            is_right = abs(case.finish[job] - ready) <= slack_s or (
                np.isnan(case.finish[job]) and not case.is_whole
            )
            _require(case, is_right or facts.is_cancelled, WRONG_END, job, op, -1)
        elif hold == p.NONE:
            may_wait = (
                not case.is_whole or facts.state == p.UNRELEASED or facts.first_needed < facts.end_needed
            )
            _require(case, is_planned and may_wait, UNFINISHED, job, op, -1)


@inlined
def _drive_s(problem: Problem, source: int, target: int) -> float:
    a, b = problem.resources[source], problem.resources[target]
    listed: float = problem.travel[a.zone, b.zone]
    distance: float = abs(a.location[0] - b.location[0]) + abs(a.location[1] - b.location[1])
    return listed if listed >= 0 else distance if distance >= 0 else 0.0


@inlined
def _open_s(problem: Problem, mode: int, start: float, end: float) -> float:
    """How much of this time every resource of the mode is open."""
    total, terms = 0.0, problem.modes[mode]
    while len(problem.closed) and start < end:
        change, is_open = end, True
        for row in range(terms.first_team, terms.end_team + 1):
            held = problem.resources[problem.teams[row, 0] if row < terms.end_team else problem.machine[mode]]
            for index in range(held.first_closed, held.end_closed):
                closes, opens = problem.closed[index, 0], problem.closed[index, 1]
                if opens > start:
                    change, is_open = (
                        min(change, closes if closes > start else opens),
                        is_open and closes > start,
                    )
                    break
        total, start = total + is_open * (change - start), change
    return total + end - start


@inlined
def _has_data(problem: Problem, case: _Case, job: int, op: int, transfer: int) -> bool:
    facts, links, target = problem.jobs[job], problem.links, problem.machine[case.mode[op]]
    if op == problem.job_start[job] or not links.data[problem.step[op - 1], 0]:
        return True
    if op > problem.job_start[job] + facts.done:
        source, made = problem.machine[case.mode[op - 1]], case.end[op - 1]
    elif facts.state == p.RUNNING:
        source, made = problem.origin[job], problem.release[job]
    elif facts.data_target == target:
        return bool(case.start[op] >= facts.data_at - case.slack_s)
    else:
        source, made = facts.data_source, problem.now
    if source < 0 or source == target or transfer < 0:
        return bool(source < 0 or source == target)
    sent, needs_s, step = case.transfers[transfer], 0.0, problem.step[op - 1]
    paths = links.paths[problem.resources[source].node, problem.resources[target].node]
    if not paths[0] <= sent.path < paths[1]:
        return False
    for hop in range(links.hop_start[sent.path], links.hop_start[sent.path + 1]):
        needs_s += links.data[step, 0] * links.s_per_mb[hop]
    earliest = max(made - sent.start, sent.start + needs_s - sent.end, sent.end - case.start[op])
    return bool(max(earliest, needs_s - links.data[step, 1]) <= case.slack_s)


@bare_kernel
def _workers(problem: Problem, case: _Case, ops: Ints, free: Floats) -> None:
    """A machine does one operation at a time. A vehicle makes one trip, which it can make."""
    resources, slack_s = problem.resources, case.slack_s
    for job in range(len(problem.jobs)):
        facts = problem.jobs[job]
        if facts.state >= p.RUNNING and not facts.is_stuck:
            worker = problem.origin[job] if facts.state == p.RUNNING else facts.vehicle
            is_alone = facts.state != p.RUNNING or free[worker] == -np.inf
            _require(case, is_alone, OVERLAP, job, problem.job_start[job] + facts.done - 1, worker)
            free[worker] = max(free[worker], problem.release[job])
    for op in ops:
        machine = problem.machine[case.mode[op]]
        _require(case, case.start[op] >= free[machine] - slack_s, OVERLAP, problem.job[op], op, machine)
        free[machine] = max(free[machine], case.end[op])
    load = 0
    for index in range(len(case.trips)):
        trip, last = case.trips[index], case.trips[max(0, index - 1)]
        job, op, vehicle = trip.job, trip.op, problem.machine[trip.ride]
        is_shared = index > 0 and (trip.ride, trip.source, trip.target) == (
            last.ride,
            last.source,
            last.target,
        )
        load = load + 1 if is_shared and (trip.start, trip.end) == (last.start, last.end) else 1
        _require(case, resources[vehicle].is_online, OFFLINE, job, op, vehicle)
        _require(case, trip.start >= problem.available[trip.target] - slack_s, OFFLINE, job, op, trip.target)
        _require(case, load > 1 or trip.start >= free[vehicle] - slack_s, OVERLAP, job, op, vehicle)
        _require(
            case, load <= resources[vehicle].capacity or trip.end == trip.start, OVERFULL, job, op, vehicle
        )
        setup_s = problem.modes[trip.ride].setup_s
        carry_s = problem.duration[trip.ride] - setup_s + _drive_s(problem, trip.source, trip.target)
        is_slow = _open_s(problem, trip.ride, trip.start, trip.loaded) >= setup_s - slack_s
        is_slow &= _open_s(problem, trip.ride, trip.loaded, trip.end) >= carry_s - slack_s
        _require(case, is_slow, TOO_FAST, job, op, vehicle)
        system = resources[trip.target if trip.source == problem.warehouse else trip.source].system
        if resources[vehicle].system != system and system != problem.warehouse and trip.source != vehicle:
            for ride in range(resources[system].first_ride, resources[system].end_ride):
                _require(case, not resources[problem.machine[ride]].is_online, OUTSIDE, job, op, vehicle)
        free[vehicle] = max(free[vehicle], trip.end)


@bare_kernel
def _list_changes(problem: Problem, case: _Case, ops: Ints, changes: Floats, room: Floats) -> int:
    """Write the `room` in each buffer and team, and a row (time, pool, change, job, op) for each change."""
    count = 0
    for name in range(len(room)):
        room[name] = problem.resources[name].room
    for job in range(len(problem.jobs)):
        facts = problem.jobs[job]
        room[problem.origin[job]] -= facts.state >= p.WAITING
        if facts.state == p.CLAIMED:
            room[facts.source] -= 1
            if not facts.is_stuck:
                count = _add(changes, count, facts.loaded, facts.source, 1, job, -1)
    for trip in case.trips:
        if room[trip.target] < np.inf:
            count = _add(changes, count, trip.start + case.slack_s, trip.target, -1, trip.job, trip.op)
        if room[trip.source] < np.inf:
            count = _add(changes, count, trip.loaded, trip.source, 1, trip.job, trip.op)
    for op in ops:
        terms = problem.modes[case.mode[op]]
        for row in range(terms.first_team, terms.end_team):
            team, room[problem.teams[row, 0]] = (
                problem.teams[row, 0],
                problem.teams[row, 1] - problem.teams[row, 0],
            )
            count = _add(changes, count, case.start[op] + case.slack_s, team, -1, problem.job[op], op)
            count = _add(changes, count, case.end[op], team, 1, problem.job[op], op)
    return count


@inlined
def _add(changes: Floats, count: int, time: float, pool: int, change: int, job: int, op: int) -> int:
    row = changes[count]
    row[0], row[1], row[2], row[3], row[4] = time, pool, change, job, op
    return count + 1


@bare_kernel
def _pools(case: _Case, changes: Floats, room: Floats) -> None:
    for index in range(len(changes)):
        pool, change = int(changes[index, 1]), changes[index, 2]
        room[pool] += change
        _require(
            case,
            change > 0 or room[pool] >= 0,
            OVERFULL,
            int(changes[index, 3]),
            int(changes[index, 4]),
            pool,
        )
