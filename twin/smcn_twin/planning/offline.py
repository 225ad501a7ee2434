"""Plans and recovers ahead of time, for a plant with orders or for a .fjs file. Times count from zero."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.errors import InfeasibleError
from smcn_twin.model.order import Order
from smcn_twin.model.part import part_id
from smcn_twin.model.plant import Plant
from smcn_twin.planning import problem as p
from smcn_twin.planning.builder import Builder, Lot
from smcn_twin.planning.holds import hold_of
from smcn_twin.planning.problem import Problem, Schedule
from smcn_twin.planning.recover.improve import Candidate, Effort, candidate, checked, improve
from smcn_twin.planning.recover.resilience import integrity, resilience
from smcn_twin.planning.recover.strategies import StrandedError, Strategy, recover
from smcn_twin.planning.schedule.conversion import Names, schedule_of, timetable_of
from smcn_twin.planning.schedule.ranks import ranked
from smcn_twin.planning.schedule.solve import solve
from smcn_twin.planning.schedule.timetable import Name, Recovery, Timetable
from smcn_twin.planning.shop import Shop
from smcn_twin.planning.tables import Tables

ROUNDS = 3


class Incident(Struct, frozen=True):
    at: float
    failures: Mapping[Name, float | None]
    """Each machine's repair time, or None for never."""
    crews: int | None
    strategy: Strategy


class OfflineShop(NamedTuple):
    problem: Problem
    names: Names
    machines: Sequence[Name]
    vehicles: Sequence[Name] = ()
    tables: Tables | None = None
    """None for a job shop."""

    @classmethod
    def of_job_shop(cls, problem: Problem, machines: Sequence[Name]) -> Self:
        return cls(
            problem, Names(range(1, len(problem.jobs) + 1), machines, [None] * len(problem.machine)), machines
        )

    @classmethod
    def of_plant(cls, plant: Plant, orders: Sequence[Order]) -> Self:
        """Every part is released at once."""
        builder, ordered = Builder(plant), sorted(orders, key=lambda order: order.precedence)
        builder.add([Lot(o, n, plant.products[o.product], o.quantity) for n, o in enumerate(ordered)], 0.0)
        builder.jobs["state"], tables = p.WAITING, builder.tables
        machines, vehicles = (
            [n for n, v in plant.vertices.items() if v.kind == kind] for kind in ("machine", "vehicle")
        )
        parts = [part_id(order.id, number + 1) for order in ordered for number in range(order.quantity)]
        names = Names(parts, tables.places, [each and each[1] for each in tables.services])
        for name in machines + vehicles:
            builder.set_status(name, True)
        return cls(builder.problem(Shop(0.0))[0], names, machines, vehicles, tables)

    def schedule(self, effort: Effort) -> Timetable:
        """Raises InfeasibleError if a part cannot be finished."""
        problem, stop, began = self.problem, effort.stop, effort.clock()
        if self.tables is None:
            found = solve(
                problem,
                stop,
                clock=effort.clock,
                seed=effort.seed,
                solver=effort.solver,
                workers=effort.workers,
            )
            return timetable_of(problem, found, self.names)
        ops, jobs = len(problem.job), len(problem.jobs)
        empty = ranked(problem, Schedule(np.full(ops, -1), np.full(ops, np.nan), np.full(ops + jobs, -1)))
        first = candidate(problem, empty, empty, always_swarm=self.tables.plant.solver == "pso")
        self._refuse_blocked(first)
        if stop.seconds is not None:
            stop = replace(stop, seconds=stop.seconds - (effort.clock() - began))
        best = improve([first], first.schedule, self._suited(effort)._replace(stop=stop, rounds=ROUNDS))
        return timetable_of(problem, checked(best).schedule, self.names)

    def fitted(self, plan: Timetable, source: object) -> Timetable:
        """The plan with its true makespan. Raises InputError if it is not a plan of this shop."""
        makespan = schedule_of(self.problem, plan, self.names, source).makespan
        return replace(plan, makespan=makespan, tardiness=plan.tardiness * bool(self.tables))

    def recover(self, plan: Timetable, incident: Incident, effort: Effort) -> Recovery:
        """Raises InfeasibleError if the work cannot be finished."""
        problem, names, crews = self.problem, self.names, incident.crews
        failures = {names.places.index(name): time for name, time in incident.failures.items()}
        if crews is None and self.tables:
            crews = self.tables.plant.crews
        before = schedule_of(problem, plan, names, "plan")
        try:
            best = recover(
                problem, before, incident.at, failures, crews, incident.strategy, self._suited(effort)
            )
        except StrandedError as error:
            raise InfeasibleError(self._stranded(error, before, incident)) from None
        after = timetable_of(problem, best.schedule, names, best.repairs)
        back = {repair.machine for repair in after.repairs if repair.end <= after.makespan}
        down = len(set(incident.failures).intersection(self.machines) - back)
        intact = integrity(len(self.machines), len(self.machines) - down)
        return Recovery(after, resilience(plan.makespan, after.makespan), intact, best.merit.moved)

    def _suited(self, effort: Effort) -> Effort:
        return effort._replace(may_reassign=self.tables is None or self.tables.plant.objective == "time")

    def _refuse_blocked(self, best: Candidate) -> None:
        holds = best.schedule.verdicts["hold"]
        for job in np.flatnonzero((holds > p.NONE) & (holds < p.REPAIR)).tolist() if self.tables else ():
            assert self.tables is not None
            reason = hold_of(best.problem, best.schedule, self.tables, job)
            raise InfeasibleError(f"{self.names.jobs[job]} cannot be finished: {reason}")

    def _stranded(self, error: StrandedError, before: Schedule, incident: Incident) -> str:
        self._refuse_blocked(error.best)
        problem, op, places = self.problem, error.op, self.names.places
        name = self.names.label(problem, problem.job[op], op)
        why = "no crew repairs" if incident.crews == 0 else "will never be repaired"
        if incident.strategy == "reschedule":
            why = "the strategy `reschedule` does not repair"
        if incident.strategy == "repair":
            planned = places[problem.machine[before.mode[op]]]
            return f"{name} is planned on machine {planned}, which {why}; `repair` moves no work"
        machines = problem.machine[slice(*problem.mode_start[problem.step[op] : problem.step[op] + 2])]
        eligible = " or ".join(dict.fromkeys(str(places[machine]) for machine in machines))
        return f"{name} can run only on machine {eligible}, which {why}"
