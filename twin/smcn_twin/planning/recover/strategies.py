"""The three answers to a failure in a schedule that was made ahead of time."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from msgspec.structs import replace

from smcn_twin.errors import InfeasibleError
from smcn_twin.planning import problem as p
from smcn_twin.planning.check import faults
from smcn_twin.planning.configure.live import closed, configure
from smcn_twin.planning.configure.scan import CELL
from smcn_twin.planning.problem import Problem, Schedule, copied
from smcn_twin.planning.recover.improve import Candidate, Effort, candidate, checked, improve, judged
from smcn_twin.planning.recover.repairs import Outage, repair_orders, with_repairs
from smcn_twin.planning.schedule.open_work import sequence_of
from smcn_twin.planning.schedule.ranks import resequenced

Strategy = Literal["dual", "repair", "reschedule"]


class StrandedError(InfeasibleError):
    """An operation, counted from 0 over all jobs, is left without a machine."""

    def __init__(self, op: int, best: Candidate) -> None:
        super().__init__(op)
        self.op, self.best = op, best


def recover(
    problem: Problem,
    before: Schedule,
    at: float,
    failures: Mapping[int, float | None],
    crews: int | None,
    strategy: Strategy,
    effort: Effort,
) -> Candidate:
    """`failures` has each machine's repair time, or None for never. Raises StrandedError.

    `repair` keeps every operation's machine and turn, `reschedule` repairs nothing, and `dual` does both. The
    schedule that it returns is of the whole problem, with the work that was done before the failure.
    """
    rest = advanced(problem, before, at, list(failures))
    ops = sequence_of(problem, before)
    start = resequenced(problem, before, ops, np.arange(len(ops), dtype=np.float64))
    outages = {name: Outage(s) for name, s in failures.items() if s is not None and strategy != "reschedule"}
    orders = list(repair_orders(outages, crews, at))
    starts = [(start, closed(rest))]
    if strategy != "repair" and not problem.in_sequence:
        # Configuration moves the work that would wait too long, or all that it can do without a repair.
        in_cell = np.isin(rest.resources["cell"], rest.resources["cell"][list(failures)])
        starts += [
            (start, np.where(in_cell, CELL, closed(rest))),
            (configure(with_repairs(rest, ()), start).schedule, closed(rest)),
        ]
    untouched = replace(
        before,
        start=np.where(rest.is_open, before.start, np.nan),
        trips=before.trips[before.trips["start"] >= at],
        verdicts=np.zeros(len(problem.jobs), p.VERDICT),
    )
    candidates = []
    for repairs in orders:
        tried = [candidate(rest, each, before, repairs, opened) for each, opened in starts]
        # A plant's times do not follow from the starts alone, so a plan that still holds is kept as it is.
        if not problem.in_sequence and not faults(tried[0].problem, untouched):
            tried.insert(0, judged(tried[0].problem, untouched, before, repairs))
        candidates.append(min(tried, key=lambda one: one.merit))
    best = min(candidates, key=lambda one: one.merit)
    if best.merit.blocked or (strategy == "repair" and best.merit.moved):
        is_lost = best.problem.available[problem.machine[before.mode]] == np.inf
        is_lost &= (strategy == "repair") | (best.schedule.mode < 0)
        verdicts = best.schedule.verdicts
        is_lost &= (strategy == "repair") | (
            np.arange(len(ops)) == (problem.job_start[:-1] + verdicts["step"])[problem.job]
        )
        culprits = np.flatnonzero(rest.is_open & (is_lost if is_lost.any() else best.schedule.mode < 0))
        raise StrandedError(int(culprits[0]) if len(culprits) else 0, best)
    if strategy != "repair":
        best = improve(candidates, before, effort, moves_least=True)
    after, begun = checked(best).schedule, ~rest.is_open
    whole = replace(
        after,
        start=np.where(begun, before.start, after.start),
        end=np.where(begun, before.end, after.end),
        trips=np.concatenate([before.trips[before.trips["start"] < at], after.trips]).astype(p.TRIP),
    )
    return best._replace(schedule=whole)


def advanced(problem: Problem, schedule: Schedule, at: float, failed: list[int]) -> Problem:
    """The problem at a time in its schedule, when some machines fail.

    Work in progress on those starts again, other work that has begun goes on, and work due at exactly that
    time has not begun. A vehicle finishes the trip that it is on.
    """
    jobs, resources, ridden = copied(problem.jobs), copied(problem.resources), copied(problem.ridden)
    origin, release = problem.origin.copy(), problem.release.copy()
    # Rounding in a start or an end must not decide whether work has begun, or is over.
    margin, machine = 1e-9 + 1e-14 * at, problem.machine[schedule.mode]
    is_begun = (schedule.start < at - margin) & ~(np.isin(machine, failed) & (schedule.end > at + margin))
    ops = np.flatnonzero(is_begun)
    job = problem.job[ops]
    jobs["done"], origin[job], release[job] = (
        np.bincount(job, minlength=len(jobs)),
        machine[ops],
        schedule.end[ops],
    )
    np.add.at(jobs["spent"], job, problem.modes["kpis"][schedule.mode[ops]])
    jobs["state"][job[schedule.end[ops] > at + margin]] = p.RUNNING
    for trip in schedule.trips[schedule.trips["start"] < at]:
        facts, vehicle = jobs[trip.job], problem.machine[trip.ride]
        resources["parked"][vehicle] = trip.target
        system = resources["system"][trip.target if trip.source == problem.warehouse else trip.source]
        rows = ridden[problem.job_start[trip.job] : problem.job_start[trip.job + 1]]
        rows[np.argmax((rows["system"] == system) | (rows["system"] < 0))] = (
            system,
            problem.modes[trip.ride].kpis,
        )
        if trip.op == problem.job_start[trip.job] + facts.done:
            origin[trip.job], release[trip.job] = trip.target, trip.end
            if trip.end > at:
                facts.state, facts.vehicle, facts.loaded = p.CARRIED, vehicle, trip.loaded
                if trip.loaded > at:
                    facts.state, facts.source = p.CLAIMED, trip.source
    resources["is_online"][failed] = False
    return problem._replace(
        jobs=jobs, resources=resources, ridden=ridden, origin=origin, release=release, now=float(at)
    )
