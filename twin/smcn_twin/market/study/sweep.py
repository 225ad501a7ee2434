"""The same random cases at each arrival probability, with and without logistics, and their means."""

from collections.abc import Sequence
from statistics import fmean

from msgspec import Struct

from smcn_twin.errors import InputError
from smcn_twin.market.study.case import Size, draw_case
from smcn_twin.market.study.run import Job, run_case
from smcn_twin.simulate.compare import Interval, interval

Figures = dict[str, float]
"""Of one run, by name. Empty if no task arrived."""


class Sweep(Struct, frozen=True):
    probabilities: tuple[float, ...]
    size: Size = Size()
    seed: int = 0
    overtaking: bool = False


class Estimate(Struct, frozen=True):
    mean: float
    interval: Interval | None
    """Student's at 95%, and None with a single run."""


class Point(Struct, frozen=True):
    probability: float
    runs: int
    """Those in which a task arrived."""
    with_logistics: dict[str, Estimate]
    without_logistics: dict[str, Estimate]
    difference: dict[str, Estimate]
    """With less without, run by run."""


def measure(sweep: Sweep, run: int) -> list[tuple[Figures, Figures]]:
    """One case at each probability, with logistics and without."""
    case = draw_case(sweep.size, sweep.seed, run)
    return [
        (
            figures_of(run_case(case, probability, True, sweep.overtaking)),
            figures_of(run_case(case, probability, False, sweep.overtaking)),
        )
        for probability in sweep.probabilities
    ]


def figures_of(jobs: Sequence[Job]) -> Figures:
    """Means over the tasks, but for their number and the time by which all are delivered."""
    if not jobs:
        return {}
    tasks = list(map(_figures_of_task, jobs))
    means = {name: fmean(task[name] for task in tasks) for name in tasks[0]}
    return {"tasks": len(jobs), **means, "total_completion_h": max(job.delivered_h for job in jobs)}


def summarise(sweep: Sweep, runs: Sequence[Sequence[tuple[Figures, Figures]]]) -> list[Point]:
    """`runs` holds what `measure` gave for each."""
    points = []
    for probability, results in zip(sweep.probabilities, zip(*runs, strict=True), strict=True):
        if not (pairs := [pair for pair in results if pair[0]]):
            cause = f"at {probability:g} no task arrived in any run; raise it, --steps or --runs"
            raise InputError("--probabilities", "", cause)
        hauled, unhauled = zip(*pairs, strict=True)
        differences = [{name: one[name] - other[name] for name in one} for one, other in pairs]
        points.append(Point(probability, len(pairs), *map(_estimates, (hauled, unhauled, differences))))
    return points


def _figures_of_task(job: Job) -> Figures:
    task, totals = job.task, job.choice.totals
    completion_h = job.delivered_h - task.arrival_h
    late_h = max(0.0, completion_h - task.due_after_h)
    return {
        "machining_h": sum(each.work_h for each in job.operations),
        "least_machining_h": job.least_machining_h,
        "waiting_h": sum(each.start_h - each.ready_h for each in job.operations),
        "logistics_h": sum(each.haul_h for each in job.operations),
        "completion_h": completion_h,
        "late_share": late_h > 0,
        # Equation 22 on the real delivery, in place of the penalty that the bids foresaw.
        "cost": (totals.cost - totals.penalty) * (1 + task.penalty_per_hour * late_h),
        "reliability": totals.reliability,
    }


def _estimates(runs: Sequence[Figures]) -> dict[str, Estimate]:
    samples = {name: [float(run[name]) for run in runs] for name in runs[0]}
    return {name: Estimate(fmean(sample), interval(sample)) for name, sample in samples.items()}
