"""What explains a choice agrees with what the planner did."""

import random

import msgspec
import numpy as np
import pytest

from smcn_twin.model.plant import Limits, Product, Step
from smcn_twin.planning import explain
from smcn_twin.planning.problem import NONE
from twin.tests.shops import machine, small_plant
from twin.tests.test_shop_properties import disturb, place_orders
from twin.tests.world import World, random_plant


def disturbed(seed, **fields):
    rng = random.Random(seed)
    world = World(random_plant(rng, parts_in_plan=rng.choice([3, 200]), **fields))
    place_orders(world, rng)
    for _ in range(4):
        world.run(rng.uniform(1, 40))
        yield world
        disturb(world, rng)


@pytest.mark.parametrize("solver", ["atc", "pso"])
def test_the_levels_of_a_cascade_add_up_and_its_choice_keeps_the_caps(solver):
    cascades = []
    for seed in range(20):
        *_, world = disturbed(seed, caps=Limits(cost=22), targets=Limits(time_s=150), solver=solver)
        assert all(plan.cascade or plan.is_searched or not plan.configured for plan in world.plans)
        cascades += [plan.cascade for plan in world.plans if plan.cascade]
    assert {bool(each.iterations) for each in cascades} == {False, True}
    for cascade in cascades:
        assert cascade.chosen.cost <= cascade.caps.get("cost", np.inf)
        assert ("cost" in cascade.bound) == (cascade.free.cost > cascade.caps.get("cost", np.inf))
        for system in cascade.systems if cascade.iterations else ():
            responses = np.sum([group.response for group in system.groups], axis=0)
            assert system.response == pytest.approx(responses, abs=0.3)


def test_a_long_route_is_cut_to_size_and_keeps_the_steps_that_the_cap_changed():
    dear, slow = machine("m" * 32, "mill", 10, cost=9), machine("n" * 32, "saw", 10)
    product = Product("long", (*[Step("saw")] * 39, Step("mill")), caps=Limits(cost=203))
    plant = small_plant(dear, slow, products={"long": product}, search_s=0)
    world = World(msgspec.structs.replace(plant, weights=plant.weights._replace(cost=0)))
    world.order("o", "long", 1)
    world.run(1)
    cascade = next(plan.cascade for plan in world.plans if plan.cascade)
    groups = [group for system in cascade.systems for group in system.groups]
    assert len(msgspec.json.encode(cascade)) <= explain.MAX_BYTES
    assert len(groups) + cascade.omitted == 42
    assert [group.step for group in groups if group.free != group.chosen] == [40]


@pytest.mark.parametrize("seed", range(10))
def test_candidates_have_the_totals_of_the_forecast_and_no_longer_queue_than_the_scan(seed):
    for world in disturbed(seed, targets=Limits(0, 0, None, 0)):
        if (forecast := world.mirror.forecast) is None:
            continue
        problem, schedule = forecast.problem, forecast.schedule
        holds, entries = schedule.verdicts["hold"], schedule.verdicts["entry"]
        for job in problem.pressing[holds[problem.pressing] == NONE]:
            ops = np.flatnonzero((problem.job == job) & problem.is_open & (schedule.mode >= 0))
            for op in ops:
                (chosen,) = (
                    c for c in explain.candidates(problem, schedule, forecast.tables, op) if c.is_chosen
                )
                cost, time_s, _, energy = forecast.kpis(np.array([job]))
                assert [each.total for each in chosen.breaches] == pytest.approx(
                    [cost, time_s, energy], abs=1e-3
                )
                assert problem.jobs["is_urgent"][job] or chosen.queue_s <= entries[job] + 1e-6
