"""What a schedule comes to: each order's end, the parts' KPIs, and how well the shop takes a failure."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel
from smcn_twin.model.plan import NO_MACHINE, NO_VEHICLE, Move, Operation, Recovery, Transfer
from smcn_twin.model.plant import Kpis, Product
from smcn_twin.planning import problem as p
from smcn_twin.planning.builder import Lot
from smcn_twin.planning.configure.scan import totals
from smcn_twin.planning.holds import hold_of
from smcn_twin.planning.problem import Problem, Schedule
from smcn_twin.planning.recover.resilience import integrity, resilience
from smcn_twin.planning.tables import Tables

NO_ROOM = "the floor is full of parts that cannot move, so no more are released"


class OrderForecast(Struct, frozen=True, gc=False):
    end: float | None
    limited_by: str | None = None
    reason: str | None = None
    """Why it has no end, if configuration knows."""
    by_capacity: bool = False


class Forecast(Struct, frozen=True, eq=False, dict=True):
    """Its schedule is timed whole."""

    problem: Problem
    schedule: Schedule
    tables: Tables
    sent: Sequence[Transfer] = ()
    """The transfers that had set out already."""
    unplanned: Sequence[Lot] = ()
    """The parts that the problem has no room for, the most pressing first."""

    @cached_property
    def orders(self) -> dict[int, OrderForecast]:
        """By their numbers. An order ends with its last part, and is limited by that part's bottleneck."""
        problem, schedule, found = self.problem, self.schedule, {}
        jobs = problem.pressing[~problem.jobs["is_cancelled"][problem.pressing]]
        jobs = jobs[
            np.lexsort((-jobs, np.nan_to_num(schedule.finish[jobs], nan=np.inf), problem.jobs["order"][jobs]))
        ]
        numbers = problem.jobs["order"][jobs]
        jobs = jobs[np.flatnonzero(np.diff(numbers, append=-1))]
        columns = jobs, problem.jobs["order"][jobs], schedule.finish[jobs], schedule.bottleneck[jobs]
        for job, number, end, bottleneck in zip(*(each.tolist() for each in columns), strict=True):
            if end == end:
                found[number] = OrderForecast(
                    end, self.tables.places[bottleneck] if bottleneck >= 0 else None
                )
            else:
                reason = hold_of(problem, schedule, self.tables, job)
                is_kept_out = reason is None and problem.jobs[job].state == p.UNRELEASED
                found[number] = OrderForecast(None, reason=NO_ROOM if is_kept_out else reason)
        self._add_unplanned(found)
        return found

    @cached_property
    def loads_s(self) -> Floats:
        """By resource: the work that it has not begun."""
        problem, trips, ops = self.problem, self.schedule.trips, ~np.isnan(self.schedule.start)
        modes = np.append(self.schedule.mode[ops], trips["ride"])
        times_s = np.append((self.schedule.end - self.schedule.start)[ops], trips["end"] - trips["start"])
        return np.bincount(problem.machine[modes], times_s, len(problem.resources)).astype(np.float64)

    @property
    def is_finished(self) -> NDArray[np.bool_]:
        """[jobs]: the wanted parts on the floor that it takes to their end."""
        facts = self.problem.jobs
        found: NDArray[np.bool_] = (facts["state"] >= p.WAITING) & ~facts["is_cancelled"]
        return found & ~np.isnan(self.schedule.finish)

    def kpis(self, jobs: Ints) -> Kpis | None:
        """The mean over these jobs' whole routes. Waiting is the rest of a part's time in the shop."""
        sums, schedule = np.zeros(4), self.schedule
        _add_totals(
            self.problem,
            schedule.mode,
            schedule.ride,
            schedule.finish,
            jobs,
            np.zeros(len(self.problem.resources)),
            sums,
        )
        return Kpis(*(sums / len(jobs)).round(3).tolist()) if len(jobs) else None

    def recovery(self, entered: tuple[float, float], planned_end: float) -> Recovery:
        """Over the parts that entered up to then. A plan that leaves one unfinished has no resilience."""
        problem, facts = self.problem, self.problem.jobs
        ours = (facts["state"] >= p.WAITING) & (facts["entered"] <= entered[1]) & ~facts["is_cancelled"]
        end = float(np.fmax.reduce(self.schedule.finish[ours], initial=problem.now))
        is_whole = not np.isnan(self.schedule.finish[ours]).any()
        rho = resilience(planned_end - entered[0], end - entered[0]) if is_whole else 0.0
        is_machine = self.tables.is_machine
        working = int((is_machine & problem.resources["is_online"]).sum())
        failed = int((is_machine & problem.resources["has_failed"]).sum())
        return Recovery(
            entered,
            planned_end,
            rho,
            integrity(working + failed, (problem.available[is_machine] <= end).sum().item()),
        )

    def unreleased(self, is_wanted: NDArray[np.bool_]) -> Iterator[tuple[int, list[tuple[int, int]]]]:
        """Each order's number, and its wanted jobs with their turns, from 1, to be released."""
        facts = self.problem.jobs
        jobs = np.flatnonzero(facts["state"] == p.UNRELEASED)
        jobs = jobs[np.argsort(facts["order"][jobs], kind="stable")]
        orders = facts["order"][jobs]
        turns = np.arange(len(jobs)) - np.searchsorted(orders, orders) + 1
        rows = np.column_stack([orders, jobs, turns])[is_wanted[jobs]].tolist()
        return ((order, [(job, turn) for _, job, turn in own]) for order, own in groupby(rows, itemgetter(0)))

    def operations(self, ops: Ints) -> Iterator[tuple[int, Operation]]:
        """Each of these with its job."""
        problem, schedule, services = self.problem, self.schedule, self.tables.uses
        job = problem.job[ops]
        columns = job, problem.jobs["ticket"][job], ops - problem.job_start[job], schedule.mode[ops]
        for number, ticket, step, mode, start, end in zip(
            *(each.tolist() for each in (*columns, schedule.start[ops], schedule.end[ops])), strict=True
        ):
            vertex, service = services[mode]
            yield number, Operation(ticket, step, vertex, service, start, end)

    def moves(self, trips: Ints) -> Iterator[tuple[int, Move]]:
        problem, places, services = self.problem, self.tables.places, self.tables.uses
        rows = self.schedule.trips[trips]
        columns = problem.jobs["ticket"][rows["job"]], problem.job_start[rows["job"]]
        capacities = problem.resources["capacity"][problem.machine[rows["ride"]]].tolist()
        for (job, op, ride, source, target, start, loaded, end), ticket, first, capacity in zip(
            rows.tolist(), *(each.tolist() for each in columns), capacities, strict=True
        ):
            way = places[source], places[target], services[ride][0], services[ride][1]
            yield job, Move(ticket, op - first, *way, capacity, start, loaded, end)

    def transfers(self) -> Iterator[Transfer]:
        """Those of the parts on the floor."""
        problem, found = self.problem, {(each.ticket, each.step): each for each in self.sent}
        for op, path, start, end, is_late in self.schedule.transfers.tolist():
            facts, step = problem.jobs[problem.job[op]], int(op - 1 - problem.job_start[problem.job[op]])
            if facts.state != p.UNRELEASED:
                key, data_mb = (int(facts.ticket), step), float(problem.links.data[problem.step[op - 1], 0])
                found[key] = Transfer(*key, self.tables.paths[path], data_mb, start, end, is_late)
        return iter(found.values())

    def _add_unplanned(self, found: dict[int, OrderForecast]) -> None:
        """By capacity: a step's work is shared out so that it takes as long on each of its machines."""
        problem, tables = self.problem, self.tables

        @cache
        def work_of(product: Product) -> tuple[Floats, float] | str:
            """What a part costs each resource and its time on the way, or why it cannot be made."""
            work_s, lead_s = np.zeros(len(problem.resources)), 0.0
            for index, step in enumerate(product.route):
                times_s = tables.quickest(tables.plant.eligible(step), problem.available)
                if not times_s:
                    return NO_MACHINE.format(index + 1, step.name)
                own = tables.plant.rides.get(tables.plant.system_of(tables.places[min(times_s)]) or "", [])
                every = [use for uses in tables.plant.rides.values() for use in uses]
                rides_s = tables.quickest(own, problem.available) or tables.quickest(every, problem.available)
                if not rides_s:
                    return NO_VEHICLE
                for each in (times_s, rides_s, *[rides_s] * (index == 0)):
                    work_s[list(each)] += 1 / sum(1 / max(time_s, 1e-9) for time_s in each.values())
                    lead_s += min(each.values())
            return work_s, lead_s

        loads_s = self.loads_s.copy() if self.unplanned else np.zeros(0)
        for lot in self.unplanned:
            planned, work = found.get(lot.number, OrderForecast(problem.now)), work_of(lot.product)
            if isinstance(work, str):
                found[lot.number] = OrderForecast(None, reason=work)
            elif planned.end is not None:
                loads_s += lot.parts * work[0]
                worst = int(np.argmax(loads_s * (work[0] > 0)))
                end = max(planned.end, problem.now + float(loads_s[worst]) + work[1])
                found[lot.number] = OrderForecast(end, tables.places[worst], by_capacity=True)


@bare_kernel
def _add_totals(
    problem: Problem, mode: Ints, ride: Ints, finish: Floats, jobs: Ints, no_queue: Floats, sums: Floats
) -> None:
    for job in jobs:
        cost, time_s, _, energy = totals(problem, mode, ride, job, no_queue)
        wait_s = max(0.0, finish[job] - problem.jobs[job].entered - time_s)
        sums[0], sums[1], sums[2], sums[3] = (
            sums[0] + cost,
            sums[1] + time_s,
            sums[2] + wait_s,
            sums[3] + energy,
        )
