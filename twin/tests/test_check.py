"""The check catches each way in which a schedule can be wrong."""

import numpy as np
import pytest
from msgspec.structs import replace

from smcn_twin.files.fjs import parse_fjs
from smcn_twin.planning import check
from smcn_twin.planning.problem import Schedule
from smcn_twin.planning.timing import timed
from twin.tests.shops import small_plant, vehicle
from twin.tests.world import World

JOB_SHOP = parse_fjs("2 2\n2 1 1 4 1 2 2\n1 2 1 3 2 0", "shop").problem


def rules(problem, schedule):
    return {fault.rule for fault in check.faults(problem, schedule)}


def by_hand(problem, mode=(0, 1, 2), start=(0, 4, 4), finish=None):
    mode, start = np.array(mode), np.array(start, float)
    end = start + problem.duration[mode]
    return Schedule(mode, start, start=start, end=end, finish=np.array(finish or end[[1, 2]], float))


def test_a_feasible_job_shop_schedule_has_no_faults():
    assert not rules(JOB_SHOP, by_hand(JOB_SHOP))
    assert not rules(JOB_SHOP, by_hand(JOB_SHOP, mode=(0, 1, 3)))


@pytest.mark.parametrize(
    ("in_problem", "in_schedule", "rule"),
    [
        ({}, {"mode": (0, 2, 2)}, check.WRONG_MODE),
        ({}, {"start": (0, np.nan, 4)}, check.UNFINISHED),
        ({}, {"start": (0, 3, 4)}, check.EARLY),
        ({}, {"start": (0, 4, 3)}, check.OVERLAP),
        ({}, {"mode": (0, 1, 3), "start": (0, 4, 5)}, check.OVERLAP),
        ({}, {"finish": (6, 6)}, check.WRONG_END),
        ({"available": [0, 5]}, {}, check.OFFLINE),
        ({"release": [0, 5]}, {}, check.EARLY),
        ({"travel": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}, {}, check.EARLY),
        ({"travel": [[0, 0, 2], [0, 0, 0], [0, 0, 0]]}, {}, check.WRONG_END),
    ],
)
def test_each_broken_rule_of_a_job_shop_is_named(in_problem, in_schedule, rule):
    resources = JOB_SHOP.resources.copy()
    resources["zone"] = range(3) if "travel" in in_problem else 0
    arrays = {name: np.array(value, float) for name, value in in_problem.items()}
    problem = JOB_SHOP._replace(resources=resources, **arrays)
    assert rule in rules(problem, by_hand(problem, **in_schedule))


@pytest.fixture(scope="module")
def forecast():
    """Two parts running, and four behind them."""
    world = World(small_plant(vehicle("cart2", "annex", capacity=2), vehicle("cart1", "hall", capacity=2)))
    world.order("o", "bracket", 6)
    world.run(50)
    return world.mirror.forecast


def edited(array, index, value, field=None):
    array = array.copy()
    (array[field] if field else array)[index] = value
    return array


def test_the_planners_answer_passes(forecast):
    assert not rules(forecast.problem, forecast.schedule)


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        (lambda s: {"mode": edited(s.mode, -1, -1)}, check.UNFINISHED),
        (lambda s: {"mode": edited(s.mode, -1, s.mode[-2])}, check.WRONG_MODE),
        (lambda s: {"start": edited(s.start, -1, 0)}, check.EARLY),
        (lambda s: {"end": edited(s.end, -1, s.end[-1] - 1)}, check.WRONG_TIME),
        (
            lambda s: {"start": edited(s.start, 4, s.start[4] - 9), "end": edited(s.end, 4, s.end[4] - 9)},
            check.OVERLAP,
        ),
        (lambda s: {"trips": s.trips[:-1]}, check.UNFINISHED),
        (lambda s: {"trips": s.trips[1:]}, check.EARLY),
        (lambda s: {"trips": edited(s.trips, -1, s.trips[0].ride, "ride")}, check.OUTSIDE),
        (lambda s: {"trips": edited(s.trips, -1, s.trips[-1].end, "loaded")}, check.TOO_FAST),
        (lambda s: {"trips": edited(s.trips, -1, s.trips[0].source, "source")}, check.NOT_THERE),
    ],
)
def test_a_wrong_schedule_of_a_plant(forecast, spoil, rule):
    assert rule in rules(forecast.problem, replace(forecast.schedule, **spoil(forecast.schedule)))


def test_a_vehicle_on_two_trips_at_once(forecast):
    trips, fleet = forecast.schedule.trips.copy(), forecast.schedule.trips["ride"]
    home = np.flatnonzero(trips["target"] == forecast.problem.warehouse)[0]
    trips["end"][home] += 200
    finish = edited(forecast.schedule.finish, trips["job"][home], trips["end"][home])
    assert (fleet[home + 1 :] == fleet[home]).any()
    assert rules(forecast.problem, replace(forecast.schedule, trips=trips, finish=finish)) == {check.OVERLAP}


def test_a_plan_that_the_shop_has_outgrown(forecast):
    problem, schedule, names = forecast.problem, forecast.schedule, forecast.tables.places
    mill = names.index("mill1")

    def words(**changes):
        return {
            fault.words(names.__getitem__) for fault in check.faults(problem._replace(**changes), schedule)
        }

    assert words(available=edited(problem.available, mill, np.inf)) == {
        "is given to mill1, which is not online by then"
    }
    assert words(resources=edited(problem.resources, mill, 1, "room")) == {"is one part too many for mill1"}
    assert "is planned, though its part cannot be reached or is held" in words(
        jobs=edited(problem.jobs, -1, True, "is_stuck")
    )


def test_too_many_parts_on_a_vehicle():
    world = World(small_plant(vehicle("cart1", "hall", capacity=2)))
    world.order("o", "bar", 4)
    world.run(0)
    forecast = world.mirror.forecast
    resources = edited(forecast.problem.resources, forecast.tables.number["cart1"], 1, "capacity")
    assert rules(forecast.problem._replace(resources=resources), forecast.schedule) == {check.OVERFULL}


def test_the_modes_beyond_the_timed_head_are_checked_too(forecast):
    head = timed(forecast.problem, forecast.schedule, head=1)
    assert (head.is_whole, np.isnan(head.start[-1]), rules(forecast.problem, head)) == (False, True, set())
    assert rules(forecast.problem, replace(head, mode=edited(head.mode, -1, -1))) == {check.UNFINISHED}
