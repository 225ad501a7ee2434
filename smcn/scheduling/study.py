"""What-if studies: the failures to try, the outcome of each, and the ranking of the machines."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, groupby
from random import Random
from statistics import fmean
from typing import Literal

from msgspec import Struct

from smcn_twin.errors import InfeasibleError
from smcn_twin.planning.offline import Incident, OfflineShop
from smcn_twin.planning.problem import Stop
from smcn_twin.planning.recover.improve import Effort
from smcn_twin.planning.recover.resilience import resilience
from smcn_twin.planning.recover.strategies import Strategy
from smcn_twin.planning.schedule.timetable import Name, Timetable

Mode = Literal["each", "pairs", "random"]


class Failure(Struct, frozen=True):
    machine: Name
    at: float
    loss: float = 0.0
    """How far the resilience fell. Machines that fail together each bear the whole fall."""


class Case(Struct, frozen=True):
    failures: tuple[Failure, ...]
    makespan: float | None
    """None if the work cannot be finished. The resilience is then 0, and `reason` says why."""
    resilience: float
    reason: str | None = None


class Exposure(Struct, frozen=True):
    """What the failures of one machine cost."""

    machine: Name
    failures: int
    mean_loss: float
    worst_loss: float


class Study(Struct, frozen=True):
    makespan: float
    """Of the plan without failures."""
    mean_resilience: float
    ranking: tuple[Exposure, ...]
    """The greatest mean loss first."""
    cases: tuple[Case, ...]


class Trial(Struct, frozen=True):
    """A case that has not been run. It carries its seed, so it comes out the same wherever it runs."""

    failures: tuple[Failure, ...]
    seed: int


class Setting(Struct, frozen=True):
    """What all trials of a study share."""

    shop: OfflineShop
    plan: Timetable
    repair_time: float | None
    crews: int | None
    strategy: Strategy
    iterations: int


def repeatable(iterations: int, seed: int) -> Effort:
    """One search thread to a case makes the result the same on every computer."""
    return Effort(Stop(None, iterations), float, seed, workers=1)


def joint_trials(machines: Sequence[Name], size: int, at: float, seed: int) -> list[Trial]:
    """One for each set of `size` machines."""
    groups = combinations(machines, size)
    return [Trial(tuple(Failure(machine, at) for machine in group), seed) for group in groups]


def poisson_trials(
    machines: Sequence[Name], mtbf: float, horizon: float, runs: int, seed: int
) -> list[Trial]:
    """Each machine fails once in `mtbf` on average, independently of the others, up to `horizon`."""
    random, trials = Random(seed), []
    for _ in range(runs):
        failures, at = [], 0.0
        while (at := at + random.expovariate(len(machines) / mtbf)) < horizon:
            failures.append(Failure(random.choice(machines), at))
        trials.append(Trial(tuple(failures), random.getrandbits(32)))
    return trials


def run_trial(setting: Setting, trial: Trial) -> Case:
    """Recover from each failure in turn, knowing nothing of the next."""
    plan, level = setting.plan, 1.0
    lost: dict[Name, float | None] = {}
    happened: list[Failure] = []
    for at, group in groupby(trial.failures, key=lambda failure: failure.at):
        down = lost | {r.machine: r.end - max(r.start, at) for r in plan.repairs if r.end > at}
        fresh = [failure.machine for failure in group if failure.machine not in down]
        if not fresh:
            continue
        down |= dict.fromkeys(fresh, setting.repair_time)
        incident = Incident(at, down, setting.crews, setting.strategy)
        try:
            plan = setting.shop.recover(plan, incident, repeatable(setting.iterations, trial.seed)).timetable
        except InfeasibleError as error:
            happened += [Failure(machine, at, level) for machine in fresh]
            return Case(tuple(happened), None, 0.0, str(error))
        lost = dict.fromkeys(name for name in down if all(r.machine != name for r in plan.repairs))
        before, level = level, resilience(setting.plan.makespan, plan.makespan)
        happened += [Failure(machine, at, before - level) for machine in fresh]
    return Case(tuple(happened), plan.makespan, level)


def summary(setting: Setting, cases: Iterable[Case]) -> Study:
    cases = tuple(cases)
    losses = defaultdict(list)
    for case in cases:
        for failure in case.failures:
            losses[failure.machine].append(failure.loss)
    exposures = [
        Exposure(name, len(losses[name]), fmean(losses[name] or [0.0]), max(losses[name], default=0.0))
        for name in setting.shop.machines
    ]
    ranking = tuple(sorted(exposures, key=lambda exposure: (-exposure.mean_loss, -exposure.worst_loss)))
    return Study(setting.plan.makespan, fmean(case.resilience for case in cases), ranking, cases)
