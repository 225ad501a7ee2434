"""The ten cases of Guo et al. (2022) through the twin's planning loop, on a clock that repeats exactly."""

import numpy as np
import pytest
from msgspec.structs import replace

from smcn.tests.engine_world import CAP, CASES, LOADED, PLANT, busy_world, energies
from smcn_twin.mirror import events
from smcn_twin.planning.configure.exact import solve_exactly
from smcn_twin.planning.configure.problem import Problem, Scale, kpis_of
from twin.tests.world import World, check_the_books

SPARES = {spare.id: spare for spare in LOADED.spares}
FIGURES = {
    "m25": (4, 4),
    "m26": (4, 2),
    "m27": (2, 2),
    "v13": (34, 0),
    "v14": (34, 0),
    "m1": (2, 2),
    "m10": (6, 3),
    "m21": (2, 2),
    "v6": (2, 0),
    "v8": (3, 0),
}
"""How many of the 34 operations each case configures, and how many it moves to another machine."""
each_case = pytest.mark.parametrize("number", range(10), ids=[case.vertex for case in CASES])


def play(world, case):
    """The plan that answers it."""
    known = len(world.plans)
    if case.event == "plug":
        world.add(SPARES[case.vertex], PLANT.system_of(SPARES[case.vertex].parent))
    elif case.event == "fail":
        world.devices[case.vertex].fail()
    else:
        world.record(events.MaintenanceSet(case.vertex, True))
    world.run(1)
    plan = world.plans[known]
    assert plan.causes[0].vertex == case.vertex
    return plan


def play_those_before(world, number):
    """The paper adds five vertices one after the other, and removes five from the plant as it first was."""
    for case in CASES[number - number % 5 : number]:
        play(world, case)


def steps_of(plan):
    return {(op.ticket, op.step): (op.vertex, op.service) for op in plan.operations}


def rides_of(plan):
    return {(move.ticket, move.step, move.source): (move.vehicle, move.service) for move in plan.moves}


def see_it_followed(world):
    """The devices do just what the last plan says."""
    plan = world.plans[-1]
    world.run_to_the_end()
    check_the_books(world)
    made = {(run.part.ticket, run.part.step): (run.device, run.service) for run, _ in world.works}
    carried = {
        (part.ticket, part.step, haul.leg.source): (haul.device, haul.leg.service)
        for haul in world.hauls
        for part in haul.parts
    }
    assert made == steps_of(plan)
    assert carried == rides_of(plan)
    assert max(energies(world).values()) <= CAP


@each_case
def test_a_case_is_absorbed_at_the_smallest_scope_and_the_devices_follow(number):
    world, case = busy_world(), CASES[number]
    play_those_before(world, number)
    before, plan = steps_of(world.plans[-1]), play(world, case)
    assert (plan.solver, plan.scope) == ("atc", case.scope)
    assert (plan.configured, plan.moved) == FIGURES[case.vertex]

    changed = {key: before[key][0] for key, service in steps_of(plan).items() if service != before[key]}
    own = {key: machine for key, (machine, _) in before.items() if machine == case.vertex}
    if case.event == "plug" and case.scope == "cell":
        assert {world.mirror.equipment.plant.vertices[name].parent for name in changed.values()} == {
            SPARES[case.vertex].parent
        }
    elif case.vertex == "m10":
        others = changed.keys() - own.keys()
        assert own.keys() < changed.keys()
        assert {world.mirror.book.tracked[ticket].part.order for ticket, _ in others} == {"block"}
    else:
        assert changed == own

    see_it_followed(world)
    used = {*world.worked, *(haul.device for haul in world.hauls)}
    assert (case.vertex in used) == (case.event == "plug")


def test_without_the_cap_the_cell_absorbs_the_loss_of_m10():
    free = replace(PLANT, products=PLANT.products | {"block": replace(PLANT.products["block"], caps=None)})
    world = busy_world(free)
    own = [op for op in world.plans[-1].operations if op.vertex == "m10"]
    plan = play(world, CASES[6])
    assert (plan.scope, plan.configured, plan.moved) == ("cell", len(own), len(own))


@pytest.mark.parametrize("case", CASES[3:5], ids=lambda case: case.vertex)
def test_the_system_absorbs_a_new_vehicle_that_is_within_the_scale(case):
    world = busy_world()
    play(world, case)
    world.devices[case.vertex].unplug()
    world.run(1)
    world.devices[case.vertex].plug()
    world.run(1)
    plan = world.plans[-1]
    assert (plan.causes[0].text, plan.solver, plan.scope) == (f"{case.vertex} is online", "atc", "system")
    assert case.vertex in {move.vehicle for move in plan.moves}


def test_a_system_that_loses_its_only_vehicle_borrows_from_the_plant():
    world = busy_world()
    plan = play(world, CASES[8]._replace(vertex="v7"))
    assert (plan.solver, plan.scope, plan.moved) == ("atc", "plant", 0)
    see_it_followed(world)


@each_case
@pytest.mark.parametrize("product", PLANT.products.values(), ids=lambda product: product.id)
def test_a_lone_part_gets_the_services_that_highs_chooses(product, number):
    world = World(PLANT)
    play_those_before(world, number)
    play(world, CASES[number])
    world.order("o", product.id, 1)
    world.run(1)

    plant, online = world.mirror.equipment.plant, world.mirror.equipment.online_devices
    cells = [step.process for step in product.route]
    groups = [
        [
            (each, s)
            for each in plant.vertices.values()
            if each.parent == parent and each.id in online
            for s in each.services
        ]
        for parent in (*cells, *dict.fromkeys(map(plant.system_of, cells)))
    ]
    rows = [row for group in groups for row in group]
    problem = Problem(
        kpis_of(service for _, service in rows),
        np.cumsum([0, *map(len, groups)]),
        np.arange(len(rows)),
        np.arange(len(groups)),
        Scale.of(service for each in plant.vertices.values() for service in each.services),
        plant.weights,
        product.caps or plant.caps,
    )
    exact = {(rows[row][0].id, rows[row][1].id) for row in solve_exactly(problem).rows}
    plan = world.plans[-1]
    assert {*steps_of(plan).values(), *rides_of(plan).values()} == exact


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.vertex)
def test_a_vertex_event_reaches_the_swarm_if_the_plant_asks_for_it(case):
    world = busy_world(replace(PLANT, solver="pso"))
    plan = play(world, case)
    assert (plan.solver, plan.configured > 0) == ("atc+pso", True)
    see_it_followed(world)
