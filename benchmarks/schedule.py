"""Measures the scheduler on public flexible job shops, with CP-SAT and PIOLC as its peers in the same run.

Run `python -m benchmarks.schedule DIR`. DIR holds SET/NAME.fjs for each row of its bounds.csv, whose columns
include set, name and best_known. It exits 1 if a row misses its goal.
"""

import argparse
import csv
import multiprocessing
import resource
import statistics
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from benchmarks.report import Row, conclude
from smcn_twin.files.fjs import load_fjs
from smcn_twin.planning.check import faults
from smcn_twin.planning.problem import Problem, Schedule, Solver, Stop, job_shop
from smcn_twin.planning.schedule.solve import solve, warm_up

SEEDS = 5
WORKERS = 2
LARGE_JOBS, LARGE_STEPS, LARGE_MACHINES, LARGE_OPTIONS = 250, 20, 100, 10


class Instance(NamedTuple):
    family: str
    name: str
    problem: Problem
    best_known: float

    def gap(self, schedule: Schedule) -> float:
        return checked(self.problem, schedule).makespan / self.best_known - 1


class Timing(NamedTuple):
    limit_s: float
    taken_s: float

    def share_of_allowance(self) -> float:
        return (self.taken_s - self.limit_s) / max(0.1 * self.limit_s, 0.01)


def checked(problem: Problem, schedule: Schedule) -> Schedule:
    if found := faults(problem, schedule):
        raise SystemExit(f"a plan is not feasible: {found[0]}")
    return schedule


def instances_in(folder: Path) -> Iterator[Instance]:
    for row in csv.DictReader((folder / "bounds.csv").read_text().splitlines()):
        problem = load_fjs(folder / row["set"] / f"{row['name']}.fjs").problem
        yield Instance(row["set"], row["name"], problem, float(row["best_known"]))


def timed(
    problem: Problem, seconds: float, seed: int = 0, solver: Solver = "tabu"
) -> tuple[Schedule, Timing]:
    started = perf_counter()
    schedule = solve(problem, Stop(seconds), clock=perf_counter, seed=seed, solver=solver, workers=WORKERS)
    return schedule, Timing(seconds, perf_counter() - started)


def mean_gap(instances: Sequence[Instance], seconds: float, timings: list[Timing]) -> float:
    """Prints each instance's makespans on the way, and adds each run to `timings`."""
    gaps = []
    for instance in instances:
        runs = [timed(instance.problem, seconds, seed) for seed in range(SEEDS)]
        gaps += [instance.gap(schedule) for schedule, _ in runs]
        timings += [timing for _, timing in runs]
        makespans = " ".join(f"{schedule.makespan:g}" for schedule, _ in runs)
        print(
            f"{instance.name} in {seconds:g} s: {makespans} (best known {instance.best_known:g})", flush=True
        )
    return statistics.fmean(gaps)


def piolc(instances: Sequence[Instance], seconds: float) -> str:
    warm_up("piolc")
    gaps = [instance.gap(timed(instance.problem, seconds, solver="piolc")[0]) for instance in instances]
    return f"PIOLC {statistics.fmean(gaps):.1%}"


def cpsat(instances: Sequence[Instance], seconds: float) -> str:
    # Imported here, so that only the peers need ortools and its memory is not counted.
    from benchmarks.cpsat import solve_cpsat

    plans = [(instance, solve_cpsat(instance.problem, seconds, WORKERS)) for instance in instances]
    gaps = [instance.gap(plan) for instance, plan in plans if plan is not None]
    results = [f"{statistics.fmean(gaps):.1%}"] if gaps else []
    if len(gaps) < len(plans):
        results.append(f"no plan on {len(plans) - len(gaps)} of {len(plans)}")
    return f"CP-SAT in {seconds:g} s {', '.join(results)}"


def quality(instances: Sequence[Instance], peers: bool, timings: list[Timing]) -> Iterator[Row]:
    brandimarte = [instance for instance in instances if instance.family == "brandimarte"]
    first = [instance for instance in brandimarte if instance.name <= "mk10"]
    later = [instance for instance in brandimarte if instance.name > "mk10"]
    others = [instance for instance in instances if instance.family != "brandimarte"]
    for label, group, seconds, goal, cpsat_s in (
        ("mk01 to mk10", first, 0.1, 0.013, 10),
        ("mk01 to mk10", first, 1, 0.006, 1),
        ("the other sets", others, 1, 0.015, 1),
        ("mk11 to mk15, not tuned on", later, 1, None, 1),
    ):
        if group:
            gap = mean_gap(group, seconds, timings)
            results = [f"{gap:.2%}", *([cpsat(group, cpsat_s), piolc(group, seconds)] if peers else [])]
            wanted = "none" if goal is None else f"mean gap ≤ {goal:.1%}"
            yield Row(f"{label}, {seconds:g} s", wanted, "; ".join(results), goal is None or gap <= goal)


def large_problem() -> Problem:
    rng, operations = np.random.default_rng(0), LARGE_JOBS * LARGE_STEPS
    machines = [rng.choice(LARGE_MACHINES, LARGE_OPTIONS, replace=False) for _ in range(operations)]
    return job_shop(
        job_start=np.arange(LARGE_JOBS + 1) * LARGE_STEPS,
        mode_start=np.arange(operations + 1) * LARGE_OPTIONS,
        machine=np.concatenate(machines),
        duration=rng.integers(10, 100, operations * LARGE_OPTIONS).astype(float),
        available=np.zeros(LARGE_MACHINES),
        release=np.zeros(LARGE_JOBS),
        due=np.full(LARGE_JOBS, np.inf),
        weight=np.ones(LARGE_JOBS),
        origin=np.full(LARGE_JOBS, LARGE_MACHINES),
    )


def large_shop() -> tuple[Row, list[Timing]]:
    """The slowest of several first plans, and this process's peak memory after a second of search too."""
    warm_up()
    problem, first_ms = large_problem(), 0.0
    for _ in range(SEEDS):
        started = perf_counter()
        first = solve(problem, Stop(iterations=0), clock=perf_counter)
        first_ms = max(first_ms, (perf_counter() - started) * 1000)
    runs = [timed(problem, seconds) for seconds in (0.05, 1)]
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    result = (
        f"{first_ms:.1f} ms, {peak_mb:.0f} MB; makespan {checked(problem, first).makespan:g}, "
        f"and {checked(problem, runs[-1][0]).makespan:g} in 1 s"
    )
    measure = f"{len(first.start):,} operations on {LARGE_MACHINES} machines"
    row = Row(measure, "a plan in ≤ 50 ms, ≤ 400 MB", result, first_ms <= 50 and peak_mb <= 400)
    return row, [timing for _, timing in runs]


def overrun(timings: Sequence[Timing]) -> Row:
    worst = max(timings, key=Timing.share_of_allowance)
    result = f"{(worst.taken_s - worst.limit_s) * 1000:.1f} ms on {worst.limit_s:g} s"
    return Row(
        f"worst overrun of {len(timings)} runs", "≤ 10% or 10 ms", result, worst.share_of_allowance() <= 1
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--no-peers", action="store_true", help="leave out CP-SAT and PIOLC")
    arguments = parser.parse_args()
    instances = list(instances_in(arguments.folder))
    # The compiler's memory is not the solver's, so it runs in a process before the one that is measured.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(warm_up).result()
        large, timings = pool.submit(large_shop).result()
    warm_up()
    rows = list(quality(instances, not arguments.no_peers, timings))
    return conclude([*rows, large, overrun(timings)])


if __name__ == "__main__":
    sys.exit(main())
