"""Converts between a Schedule and a Timetable, which has the names or numbers of the user's files."""

from collections.abc import Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np

from smcn_twin.errors import InputError
from smcn_twin.planning import check
from smcn_twin.planning import problem as p
from smcn_twin.planning.problem import Problem, Schedule
from smcn_twin.planning.recover.repairs import Repairs
from smcn_twin.planning.schedule.timetable import Haul, Name, Repair, Slot, Timetable


class Names(NamedTuple):
    jobs: Sequence[Name]
    places: Sequence[Name]
    services: Sequence[str | None]
    """By mode."""

    def label(self, problem: Problem, job: int, op: int) -> str:
        return _label(self.jobs[job], op - problem.job_start[job] + 1)


def timetable_of(problem: Problem, schedule: Schedule, names: Names, repairs: Repairs = ()) -> Timetable:
    """A job shop's operations are listed by job, and a plant's by start."""
    jobs, places, services = names
    # Rounding keeps 0.1 + 0.2 readable.
    times = [schedule.start, schedule.end]
    start, end = np.round(times, 9) if problem.in_sequence else times
    ops = np.arange(len(start)) if problem.in_sequence else np.argsort(start, kind="stable")
    job, mode = problem.job[ops], schedule.mode[ops]
    columns = job, ops - problem.job_start[job] + 1, problem.machine[mode], start[ops], end[ops], mode
    rows = zip(*(each.tolist() for each in columns), strict=True)
    firsts, machine = problem.job_start.tolist(), problem.machine.tolist()

    def haul(job: int, op: int, ride: int, source: int, target: int, *times: float) -> Haul:
        way = map(str, (places[machine[ride]], services[ride], places[source], places[target]))
        return Haul(jobs[job], op - firsts[job] + 1, *way, *times)  # type: ignore[arg-type]

    return Timetable(
        tuple(Slot(jobs[j], op, places[m], a, b, services[mode]) for j, op, m, a, b, mode in rows),
        round(schedule.makespan, 9) if problem.in_sequence else schedule.makespan,
        schedule.tardiness,
        tuple(starmap(haul, schedule.trips.tolist())),
        tuple(Repair(places[each.machine], each.start, each.end) for each in repairs),
    )


def schedule_of(problem: Problem, timetable: Timetable, names: Names, source: object) -> Schedule:
    """Raises InputError at the first operation that is foreign, missing, out of turn or overlapping."""
    slots, numbers = timetable.operations, {name: n for n, name in enumerate(names.jobs)}
    listed, mode = np.full((2, len(problem.job)), -1)
    start, end = np.zeros((2, len(problem.job)))

    def fault(index: int, cause: str) -> InputError:
        return InputError(
            source, f"operations[{index}]", f"{_label(slots[index].job, slots[index].op)} {cause}"
        )

    for index, slot in enumerate(slots):
        job = numbers.get(slot.job, -1)
        if job < 0 or not 1 <= slot.op <= problem.job_start[job + 1] - problem.job_start[job]:
            raise fault(index, "is not in this shop")
        if listed[op := problem.job_start[job] + slot.op - 1] >= 0:
            raise fault(index, f"is at operations[{listed[op]}] already")
        own = range(*problem.mode_start[problem.step[op] : problem.step[op] + 2])
        own_modes = [
            n
            for n in own
            if (names.places[problem.machine[n]], names.services[n]) == (slot.machine, slot.service)
        ]
        if not own_modes:
            raise fault(index, f"cannot run on {_where(slot)}")
        listed[op], start[op], end[op] = index, slot.start, slot.end
        mode[op] = min(own_modes, key=lambda n: abs(slot.end - slot.start - problem.duration[n]))
    for op in np.flatnonzero(listed < 0).tolist():
        raise InputError(source, "operations", f"{names.label(problem, problem.job[op], op)} is missing")

    trips, finish = _trips(problem, timetable.moves, names, source), end[problem.job_start[1:] - 1]
    ride = np.full(0 if problem.in_sequence else len(mode) + len(finish), -1)
    ride[trips["op"] + trips["job"] + (trips["source"] == problem.warehouse)] = trips["ride"]
    np.maximum.at(finish, trips["job"], trips["end"])
    verdicts, makespan = np.zeros(len(finish), p.VERDICT), float(finish.max(initial=0.0))
    schedule = Schedule(mode, start, ride, verdicts, start, end, finish, trips=trips, makespan=makespan)
    for found in check.faults(problem, schedule):
        op, is_own = found.op, found.op < problem.job_start[found.job + 1]
        if found.rule == check.WRONG_TIME:
            where, planned_s = _where(slots[listed[op]]), end[op] - start[op]
            cause = f"takes {problem.duration[mode[op]]:.10g} on {where}, not {planned_s:.10g}"
        elif found.rule == check.OVERLAP and is_own and found.resource == problem.machine[mode[op]]:
            rivals = np.flatnonzero(
                (problem.machine[mode] == found.resource) & (start <= end[op]) & (end > start[op])
            )
            other = slots[listed[rivals[rivals != op][0]]]
            cause = f"overlaps {_label(other.job, other.op)} on machine {other.machine}"
        elif is_own and start[op] < (ready := end[op - 1] * (op > problem.job_start[found.job])):
            cause = f"starts at {start[op]:.10g}, before its job is ready at {ready:.10g}"
        else:
            about = names.label(problem, found.job, op) if is_own else f"job {names.jobs[found.job]}"
            raise InputError(source, "moves", f"{about} {found.words(names.places.__getitem__)}")
        raise fault(listed[op], cause)
    return schedule


def _trips(problem: Problem, moves: Sequence[Haul], names: Names, source: object) -> p.Records:
    """Those of one vehicle that start together stand together, as the check expects."""
    jobs, places = ({name: n for n, name in enumerate(each)} for each in names[:2])
    rides = {
        (names.places[problem.machine[ride]], names.services[ride]): ride
        for ride in range(problem.resources["end_ride"][problem.warehouse])
    }
    rows = []
    for move in (
        ()
        if problem.in_sequence
        else sorted(moves, key=lambda each: (each.start, each.vehicle * (each.end > each.start)))
    ):
        if (move.vehicle, move.service) not in rides:
            raise InputError(source, "moves", f"{move.vehicle}/{move.service} is not a vehicle's service")
        job = jobs.get(move.job, -1)
        is_known = job >= 0 and 0 < move.op <= problem.job_start[job + 1] - problem.job_start[job] + 1
        if not (is_known and move.source in places and move.target in places):
            raise InputError(source, "moves", f"the move to {_label(move.job, move.op)} is not in this shop")
        way = rides[move.vehicle, move.service], places[move.source], places[move.target]
        rows.append((job, problem.job_start[job] + move.op - 1, *way, move.start, move.loaded, move.end))
    return np.array(rows, p.TRIP)


def _label(job: Name, op: int) -> str:
    return f"operation {op} of job {job}"


def _where(slot: Slot) -> str:
    return f"machine {slot.machine}" + (f" with service {slot.service}" if slot.service else "")
