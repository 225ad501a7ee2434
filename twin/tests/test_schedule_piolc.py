"""The paper's optimiser."""

from itertools import count
from statistics import mean

import pytest

from smcn_twin.files.fjs import load_fjs
from smcn_twin.planning.check import faults
from smcn_twin.planning.problem import Stop
from smcn_twin.planning.schedule.piolc import GENERATIONS, solve_piolc
from twin.tests.tiny_shops import SHOP_8X8, every_outcome, random_problem, stopped_clock, value_of

SHOP = load_fjs(SHOP_8X8 / "shop.fjs").problem


@pytest.mark.parametrize("seed", range(24))
def test_a_small_case_is_solved_exactly(seed):
    problem = random_problem(seed)
    found = solve_piolc(problem, Stop(iterations=60), seed, stopped_clock)
    assert faults(problem, found) == []
    assert value_of(problem, found.makespan, found.tardiness) == min(every_outcome(problem))[0]


def test_one_flight_is_as_good_as_the_paper_reports():
    found = [solve_piolc(SHOP, Stop(iterations=GENERATIONS), seed, stopped_clock) for seed in range(4)]
    assert mean(schedule.makespan for schedule in found) <= 35


def test_a_seed_repeats_across_flights():
    first, second = (solve_piolc(SHOP, Stop(iterations=GENERATIONS + 5), 7, stopped_clock) for _ in range(2))
    assert faults(SHOP, first) == []
    assert (first.start.tolist(), first.iterations) == (second.start.tolist(), GENERATIONS + 5)


@pytest.mark.parametrize(("seconds", "generations"), [(0, 1), (5, 5)])
def test_the_clock_stops_it(seconds, generations):
    found = solve_piolc(SHOP, Stop(seconds), 0, count().__next__)
    assert (found.iterations, faults(SHOP, found)) == (generations, [])
