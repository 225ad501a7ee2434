"""The network planner beside random plans in the paper's settings, and beside CP-SAT's optimum."""

import statistics
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import count
from time import perf_counter, thread_time

import numpy as np

from benchmarks.network_cases import PROCESSING, Case, complex_, simple, small
from benchmarks.network_cpsat import optimum_s
from benchmarks.report import Row, conclude
from smcn_twin.chance import dice_of
from smcn_twin.errors import InfeasibleError
from smcn_twin.network.evaluate import evaluate, floor_of
from smcn_twin.network.genes import draw
from smcn_twin.network.genetic import Found
from smcn_twin.network.plan import NetworkPlan, plan_network, warm_up, written
from smcn_twin.network.problem import problem_of
from smcn_twin.network.routes import Routes
from smcn_twin.planning.problem import Stop

SEEDS = range(10)
PAPER_PLANS, SMALL_PLANS = 4_000, 40_000
CASES = 100
PROOF_S = 1.0


def planned(case: Case, plans: int, seed: int) -> NetworkPlan:
    """From the plant on, with no path known."""
    stop = Stop(None, plans)
    return plan_network(case.plant, case.orders, Routes(case.network), stop, clock=perf_counter, seed=seed)


def best_at_random(case: Case, plans: int, seed: int) -> tuple[NetworkPlan, float]:
    """The least late and then the shortest, and the share of the plans that meet every deadline."""
    problem = problem_of(case.plant, case.orders, Routes(case.network))
    tables, floor, dice = problem.tables, floor_of(problem.tables), dice_of(seed, 1)
    genomes, times = np.zeros((2, plans, 4, len(tables.options)), np.int64)
    scores = []
    for genome, own in zip(genomes, times, strict=True):
        draw(tables, genome, dice)
        scores.append(evaluate(tables, genome, floor, own)[::-1])
    best = scores.index(min(scores))
    share = sum(not late for late, _ in scores) / plans
    return written(problem, Found(genomes[best], times[best], plans)), share


def in_time(plan: NetworkPlan) -> bool:
    return all(each.end - each.start <= (each.deadline_s or np.inf) + 1e-10 for each in plan.transfers)


def means(plans: list[NetworkPlan]) -> str:
    communication_ms = statistics.mean(plan.communication_s for plan in plans) * 1000
    makespan_ms = statistics.mean(plan.makespan for plan in plans) * 1000
    met = f"{sum(map(in_time, plans))}/{len(plans)} in time"
    return f"{met}, communication {communication_ms:.2f} ms, makespan {makespan_ms:.2f} ms"


def paper() -> Iterator[Row]:
    for name, setting in (("10 nodes, 5 tasks", simple), ("20 nodes, 10 tasks", complex_)):
        times_ms, cpu_ms = [], []
        for length, processing in PROCESSING.items():
            case, ours, theirs, shares = setting(processing), [], [], []
            for seed in SEEDS:
                started, cpu_started = perf_counter(), thread_time()
                ours.append(planned(case, PAPER_PLANS, seed))
                times_ms.append((perf_counter() - started) * 1000)
                cpu_ms.append((thread_time() - cpu_started) * 1000)
                plan, share = best_at_random(case, ours[-1].evaluations, seed)
                theirs.append(plan)
                shares.append(share)
            ahead = all(not in_time(b) or a.makespan <= b.makespan for a, b in zip(ours, theirs, strict=True))
            yield Row(
                f"{name}, {length} processing",
                "in time, and ends no later than the best random plan",
                f"GA: {means(ours)}\nbest random: {means(theirs)}\n"
                f"{statistics.mean(shares):.1%} of random plans are in time",
                ahead and all(map(in_time, ours)),
            )
        if setting is complex_:
            result = f"median {statistics.median(times_ms):.0f} ms, most {max(times_ms):.0f} ms"
            result += f" (on the CPU: {statistics.median(cpu_ms):.0f} ms, {max(cpu_ms):.0f} ms)"
            yield Row(f"{name}: time for {PAPER_PLANS:,} plans", "≤ 100 ms", result, max(times_ms) <= 100)


def exact() -> Iterator[Row]:
    """The search's constants were chosen before these cases were run; seeds from 10,000 are for tuning."""
    gaps, tally = [], Counter[str]()
    for seed in count():
        case = small(seed)
        optimum = optimum_s(case, PROOF_S)
        try:
            plan = planned(case, SMALL_PLANS, 0)
        except InfeasibleError:
            plan = None
        if isinstance(optimum, str):
            tally[optimum] += 1
            tally["refused"] += optimum == "impossible" and plan is None
            continue
        tally["met"] += plan is not None and in_time(plan)
        gaps.append(np.inf if plan is None else round(plan.makespan / optimum - 1, 9))
        if len(gaps) == CASES:
            break
    yield Row(
        f"gap to CP-SAT's optimum, {CASES} cases, {SMALL_PLANS:,} plans",
        "mean ≤ 1%",
        f"mean {statistics.mean(gaps):.2%}, most {max(gaps):.2%}, {gaps.count(0)} optimal; "
        f"{tally['unproved']} unproved cases left out",
        statistics.mean(gaps) <= 0.01 and min(gaps) >= 0,
    )
    yield Row("deadlines met where possible", "all", f"{tally['met']} of {CASES}", tally["met"] == CASES)
    refused, impossible = tally["refused"], tally["impossible"]
    yield Row(
        "refused where CP-SAT proves it impossible",
        "all",
        f"{refused} of {impossible}",
        refused == impossible,
    )


def main() -> int:
    warm_up()
    return conclude([*paper(), *exact()])


if __name__ == "__main__":
    sys.exit(main())
