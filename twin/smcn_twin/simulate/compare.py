"""Runs contenders on the same seeds, and says how sure each difference is."""

from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Literal

from msgspec import Struct

from smcn_twin.dispatch.policies import make_policy
from smcn_twin.model.negotiation import PolicyName
from smcn_twin.simulate.scenario import Result, Scenario, negotiate

Contender = PolicyName | Literal["twin", "reschedule"]
Interval = tuple[float, float]


class Summary(Struct, frozen=True):
    """Times are in seconds. Intervals are Student's at 95%, and None with a single seed."""

    mean_tardiness: float
    interval: Interval | None
    difference: float
    """Its tardiness less that of the first contender, seed by seed."""
    difference_interval: Interval | None
    mean_late_parts: float
    mean_makespan: float
    tardiness: list[float]
    """For each seed."""


def contend(scenario: Scenario, contender: Contender, seed: int) -> Result:
    if contender == "twin" or contender == "reschedule":
        # The planner needs numba, which takes longer to load than a run takes.
        from smcn_twin.simulate.planned import follow_plans

        return follow_plans(scenario, seed, reconfigures=contender == "twin").result
    policy = make_policy(contender, scenario.plant.negotiation.weights, f"policy {seed}")
    return negotiate(scenario, seed, policy).result


def summarise(results: Mapping[Contender, Sequence[Result]]) -> dict[Contender, Summary]:
    first, summaries = next(iter(results.values())), {}
    for contender, runs in results.items():
        tardiness = [run.tardiness_s for run in runs]
        differences = [run.tardiness_s - other.tardiness_s for run, other in zip(runs, first, strict=True)]
        summaries[contender] = Summary(
            fmean(tardiness),
            interval(tardiness),
            fmean(differences),
            interval(differences),
            fmean(run.late_parts for run in runs),
            fmean(run.makespan_s for run in runs),
            tardiness,
        )
    return summaries


def interval(sample: Sequence[float]) -> Interval | None:
    from scipy.special import stdtrit

    if len(sample) < 2:
        return None
    half = float(stdtrit(len(sample) - 1, 0.975)) * stdev(sample) / len(sample) ** 0.5
    return fmean(sample) - half, fmean(sample) + half
