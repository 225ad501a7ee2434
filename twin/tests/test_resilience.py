"""The paper's metrics, and the orders of repairs."""

from math import exp, inf

import pytest

from smcn_twin.model.plan import Repair
from smcn_twin.planning.recover.repairs import Outage, repair_orders
from smcn_twin.planning.recover.resilience import corrected_resilience, integrity, resilience


def repair_plans(times, crews, at):
    return map(list, repair_orders({name: Outage(time) for name, time in times.items()}, crews, at))


def test_the_three_equations():
    assert resilience(25, 27) == pytest.approx(0.9231, abs=5e-5)
    assert (resilience(25, 24), resilience(0, 0), resilience(0, 1), resilience(25, inf)) == (1, 1, 0, 0)
    assert (integrity(8, 8), integrity(8, 6)) == (1, exp(-0.25))
    assert corrected_resilience(0.9, 0.5) == 0.45


def test_shortest_first_comes_first():
    assert list(repair_plans({"a": 5, "b": 2}, 1, 8)) == [
        [Repair("b", 8, 10), Repair("a", 10, 15)],
        [Repair("a", 8, 13), Repair("b", 13, 15)],
    ]


@pytest.mark.parametrize(
    ("machines", "crews", "ways"),
    [(0, 1, 1), (3, None, 1), (3, 3, 1), (3, 2, 3), (4, 1, 24), (9, 1, 9), (60, 1, 24)],
)
def test_each_way_is_distinct_and_keeps_to_the_crews(machines, crews, ways):
    plans = list(repair_plans({machine: machine + 1.0 for machine in range(machines)}, crews, 0.0))
    assert len(plans) == len(set(map(frozenset, plans))) == ways
    for plan in plans:
        assert sorted(repair.end - repair.start for repair in plan) == list(range(1, machines + 1))
        assert all(sum(b.start <= a.start < b.end for b in plan) <= (crews or machines) for a in plan)


def test_no_crew_repairs_nothing():
    assert list(repair_plans({1: 5.0}, 0, 0.0)) == [[]]
