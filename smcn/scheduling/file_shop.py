"""The shop of a .fjs file: between the file's numbers and the solvers' arrays."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from time import perf_counter

import numpy as np
from msgspec.structs import replace

from smcn.scheduling.kernels import compile_noted, load_solver
from smcn.scheduling.shop import Incident
from smcn_twin.errors import InfeasibleError
from smcn_twin.files.fjs import JobShop
from smcn_twin.planning.recover.remainder import StrandedError
from smcn_twin.planning.recover.strategies import recover
from smcn_twin.planning.schedule.fit import Durations, check_fit, label
from smcn_twin.planning.schedule.problem import Schedule, Solver, Stop
from smcn_twin.planning.schedule.resilience import integrity, resilience
from smcn_twin.planning.schedule.solve import solve
from smcn_twin.planning.schedule.timetable import Name, Recovery, Slot, Timetable


@dataclass(frozen=True)
class FileShop:
    file: JobShop
    workers: int | None = None
    vehicles: tuple[Name, ...] = ()

    @property
    def machines(self) -> range:
        return self.file.machines

    def load_kernels(self, solver: Solver) -> None:
        with compile_noted():
            load_solver(solver)

    def schedule(self, stop: Stop, seed: int, solver: Solver) -> Timetable:
        problem = self.file.problem
        found = solve(problem, stop, clock=perf_counter, seed=seed, solver=solver, workers=self.workers)
        return self._timetable(found)

    def fitted(self, plan: Timetable, source: object) -> Timetable:
        jobs: dict[Name, list[Durations]] = defaultdict(list)
        for op, (job, _) in enumerate(self._names()):
            durations: dict[tuple[Name, str | None], list[float]] = defaultdict(list)
            for machine, duration, _ in self._options(op):
                durations[machine, None].append(duration)
            jobs[job].append(durations)
        check_fit(plan, jobs, source)
        return replace(plan, makespan=max(slot.end for slot in plan.operations), tardiness=0.0)

    def recover(self, plan: Timetable, incident: Incident, stop: Stop, seed: int) -> Recovery:
        first = self.file.first_machine
        failures = {int(machine) - first: time for machine, time in incident.failures.items()}
        slots = sorted(plan.operations, key=lambda slot: (slot.job, slot.op))
        try:
            outcome = recover(
                self.file.problem,
                self._schedule(slots, plan.makespan),
                incident.at,
                failures,
                incident.crews,
                incident.strategy,
                stop,
                clock=perf_counter,
                seed=seed,
                workers=self.workers,
            )
        except StrandedError as error:
            raise InfeasibleError(self._stranded(error.op, slots[error.op], incident)) from None
        repairs = tuple(replace(repair, machine=repair.machine + first) for repair in outcome.repairs)
        after = replace(self._timetable(outcome.schedule), repairs=repairs)
        down = len(failures) - sum(repair.end <= after.makespan for repair in repairs)
        intact = integrity(len(self.machines), len(self.machines) - down)
        return Recovery(after, resilience(plan.makespan, after.makespan), intact, outcome.moved)

    def _stranded(self, op: int, slot: Slot, incident: Incident) -> str:
        name = label(slot.job, slot.op)
        why = "no crew repairs" if incident.crews == 0 else "will never be repaired"
        if incident.strategy == "reschedule":
            why = "the strategy `reschedule` does not repair"
        if incident.strategy == "repair":
            return f"{name} is planned on machine {slot.machine}, which {why}; `repair` moves no work"
        eligible = " or ".join(dict.fromkeys(str(machine) for machine, _, _ in self._options(op)))
        return f"{name} can run only on machine {eligible}, which {why}"

    def _names(self) -> list[tuple[int, int]]:
        """Each operation's job and place in it, from 1."""
        spans = enumerate(pairwise(self.file.problem.job_start.tolist()), start=1)
        return [(job, op + 1) for job, (first, end) in spans for op in range(end - first)]

    def _options(self, op: int) -> list[tuple[int, float, int]]:
        """Each option's machine as the file numbers it, its duration and its index."""
        problem = self.file.problem
        first, end = problem.option_start[op : op + 2]
        machines = (problem.machine[first:end] + self.file.first_machine).tolist()
        return list(zip(machines, problem.duration[first:end].tolist(), range(first, end), strict=True))

    def _schedule(self, slots: list[Slot], makespan: float) -> Schedule:
        chosen = [
            min(
                (abs(slot.end - slot.start - duration), option)
                for machine, duration, option in self._options(op)
                if machine == slot.machine
            )[1]
            for op, slot in enumerate(slots)
        ]
        return Schedule(np.array(chosen), np.array([slot.start for slot in slots], float), makespan, 0.0)

    def _timetable(self, schedule: Schedule) -> Timetable:
        problem = self.file.problem
        machines = (problem.machine[schedule.option] + self.file.first_machine).tolist()
        # Rounding keeps 0.1 + 0.2 readable.
        times = np.round([schedule.start, schedule.start + problem.duration[schedule.option]], 9).tolist()
        slots = tuple(Slot(*name, *rest) for name, *rest in zip(self._names(), machines, *times, strict=True))
        return Timetable(slots, max(slot.end for slot in slots))
