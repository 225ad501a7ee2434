"""Measures the choice of a tender's winners, beside a plain particle swarm and HiGHS in the same run.

Run `python -m benchmarks.market`. It exits 1 if a row misses its goal.
"""

import statistics
import sys
from collections.abc import Callable
from functools import cache, partial
from random import Random
from time import perf_counter, thread_time
from typing import Generic, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from benchmarks.market_peers import by_highs, by_swarm
from benchmarks.report import Row, conclude
from smcn_twin.market.choose import choose, warm_up
from smcn_twin.market.explain import explain
from smcn_twin.market.figures import score_of
from smcn_twin.market.model import Bid, Carrier, Choice, Problem, Terms, Weights
from smcn_twin.market.roads import distances
from smcn_twin.market.solver.search import WORK
from smcn_twin.market.study import case

T = TypeVar("T")

STEPS, BIDS, CARRIERS = 10, 100, 3
GOAL_MS = 50
SEEDS, PEER_SEEDS, HIGHS_SEEDS = range(40), range(10), range(3)
HIGHS_BIDS, HIGHS_LIMIT_S = 20, 10
QUEUE_H = 0, 20
KINDS = {
    "no limits": (),
    "budget": ("budget",),
    "least reliability": ("reliability",),
    "due date": ("due",),
    "all three": ("budget", "reliability", "due"),
}


class Timed(Struct, Generic[T]):
    result: T
    ms: float
    cpu_ms: float


def timed(call: Callable[[], T]) -> Timed[T]:
    started, cpu_started = perf_counter(), thread_time()
    return Timed(call(), (perf_counter() - started) * 1000, (thread_time() - cpu_started) * 1000)


@cache
def carriers_of(places: int, seed: int) -> tuple[Carrier, ...]:
    draw, names = Random(f"roads {seed}"), [f"P{n}" for n in range(places)]
    lattice = distances(case.draw_lattice(names, draw))

    def carrier(name: str) -> Carrier:
        km = distances((a, b, lattice[a][b]) for a, b in case.draw_network(names, draw))
        price, hours = draw.uniform(*case.CARRIER_PRICE), draw.uniform(*case.HOURS_A_KM)
        return Carrier(name, price, 1 / hours, draw.uniform(*case.SAFETY), km)

    return tuple(carrier(f"L{n}") for n in range(CARRIERS))


def free_tender(seed: int, bids: int = BIDS, providers: int = BIDS) -> Problem:
    """In the ranges of the paper's case, with a place for each provider. The largest roads are drawn once."""
    draw, carriers = Random(seed), carriers_of(providers, seed if providers <= BIDS else 0)
    places = list(carriers[0].km)

    def bid(place: str, workload_h: float) -> Bid:
        quantity, wait_h = draw.randint(*case.QUANTITY), draw.uniform(*QUEUE_H)
        work_h = workload_h / quantity / draw.uniform(*case.EFFICIENCY)
        cost = draw.uniform(*case.PRICE) * quantity * work_h
        return Bid(place, place, wait_h * 3600, work_h * 3600, cost, draw.uniform(*case.PASS_RATE))

    parts, kg = draw.randint(*case.PARTS), draw.randint(*case.FIRST_KG)
    workloads_h = [parts * draw.randint(*case.MINUTES_A_PART) / 60 for _ in range(STEPS)]
    return Problem(
        tuple(
            tuple(bid(place, workload_h) for place in draw.sample(places, bids)) for workload_h in workloads_h
        ),
        tuple(kg * case.KG_KEPT**leg for leg in range(STEPS + 1)),
        draw.choice(places),
        draw.choice(places),
        carriers,
    )


def chosen(problem: Problem, terms: Terms, work: int = WORK) -> Choice:
    choice = choose(replace(problem, terms=terms), work=work)
    assert isinstance(choice, Choice), choice
    return choice


def limited(problem: Problem, limits: tuple[str, ...], seed: int) -> Problem:
    """The choice without limits breaks each of these, and another choice keeps budget and reliability."""
    draw, terms = Random(seed), problem.terms
    if "due" in limits:
        undue = chosen(problem, terms)
        due_s = draw.uniform(undue.best.time_s, undue.totals.time_s)
        terms = replace(terms, due_s=due_s, penalty_per_hour=draw.uniform(*case.PENALTY_PER_HOUR))
    free = chosen(problem, terms).totals
    weights = Weights(0, draw.uniform(0.5, 1) * ("budget" in limits), 0.4 * ("reliability" in limits))
    other, share = chosen(problem, replace(terms, weights=weights)).totals, draw.uniform(0.2, 0.8)
    if "budget" in limits:
        terms = replace(terms, budget=other.cost + share * max(free.cost - other.cost, 0))
    if "reliability" in limits:
        least = other.reliability - share * max(other.reliability - free.reliability, 0)
        terms = replace(terms, least_reliability=least)
    return replace(problem, terms=terms)


def times(runs: list[Timed[T]]) -> str:
    ms, cpu_ms = [run.ms for run in runs], [run.cpu_ms for run in runs]
    on_cpu = f"on the CPU: {statistics.median(cpu_ms):.1f} ms, {max(cpu_ms):.1f} ms"
    return f"median {statistics.median(ms):.1f} ms, worst {max(ms):.1f} ms ({on_cpu})"


def kind(name: str, providers: int = BIDS) -> Row:
    """Where a choice is not proved, the optimum is that of a search with 100 times the work."""
    problems = [limited(free_tender(seed, BIDS, providers), KINDS[name], seed) for seed in SEEDS]
    runs = [timed(partial(chosen, problem, problem.terms)) for problem in problems]
    optima = [
        run.result if run.result.is_exact else chosen(problem, problem.terms, 100 * WORK)
        for problem, run in zip(problems, runs, strict=True)
    ]
    gap = max(
        1 - score_of(run.result.totals, best.best, best.worst, problem.terms) / best.score
        for problem, run, best in zip(problems, runs, optima, strict=True)
    )
    peer = [timed(partial(by_swarm, problems[seed], optima[seed], seed)) for seed in PEER_SEEDS]
    gaps = [1 - run.result / best.score for run, best in zip(peer, optima, strict=False) if run.result >= 0]
    result = (
        f"{times(runs)}\n{sum(run.result.is_exact for run in runs)} of {len(runs)} proved exact, "
        f"worst gap {gap:.3%}\nPSO alone: median {statistics.median(run.ms for run in peer):.0f} ms, "
        f"{len(gaps)} of {len(peer)} feasible{f', mean gap {statistics.mean(gaps):.1%}' if gaps else ''}"
    )
    is_sound = all(best.is_exact for best in optima) and gap <= 0.01 and min(gaps, default=0) > -1e-9
    measure = f"{name}, {providers:,} providers"
    return Row(
        measure, f"≤ {GOAL_MS} ms, gap ≤ 1%", result, is_sound and max(run.ms for run in runs) <= GOAL_MS
    )


def explanation() -> Row:
    problems = [limited(free_tender(seed), KINDS["all three"], seed) for seed in PEER_SEEDS]
    runs = [timed(partial(explain, problem, choose(problem))) for problem in problems]
    return Row("why each bid won or lost", "", times(runs), True)


def highs() -> Row:
    ours, theirs = [], []
    for seed in HIGHS_SEEDS:
        problem = replace(
            free_tender(seed, HIGHS_BIDS, HIGHS_BIDS), terms=Terms(weights=Weights(0.4, 0.3, 0))
        )
        problem = limited(problem, ("budget", "reliability"), seed)
        ours.append(timed(partial(chosen, problem, problem.terms)))
        theirs.append(timed(partial(by_highs, problem, ours[-1].result, HIGHS_LIMIT_S)))
    errors = [
        abs(a.result.score - b.result) for a, b in zip(ours, theirs, strict=True) if b.result is not None
    ]
    same = sum(error < 1e-6 for error in errors)
    result = f"{times(ours)}\nHiGHS: {times(theirs)}\nthe same score in {same} of the {len(errors)} it proved"
    return Row(f"{HIGHS_BIDS} bids a step, linear", "HiGHS's optimum", result, 0 < same == len(errors))


def main() -> int:
    warm_up()
    print(f"{len(SEEDS)} tenders of {STEPS} steps, {BIDS} bids a step and {CARRIERS} carriers")
    return conclude([*map(kind, KINDS), kind("all three", STEPS * BIDS), explanation(), highs()])


if __name__ == "__main__":
    sys.exit(main())
