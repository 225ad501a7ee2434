"""Controllers that join and leave, and plant files that change."""

import pytest
from msgspec.structs import replace

from smcn_twin.mirror import decisions, events
from smcn_twin.mirror.conditions import alarm_changes
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plant import Service
from twin.tests.shops import busy_shop, machine, small_plant
from twin.tests.world import World


@pytest.mark.parametrize(("cost", "scope"), [(5, "cell"), (99, "plant")])
def test_a_new_machine_joins_and_gets_work(cost, scope):
    world = busy_shop(quantity=12)
    world.add(machine("saw3", "saw", cost=cost), "hall")
    world.run(1)
    assert (world.plans[-1].scope, world.plans[-1].causes[0].text) == (scope, "saw3 has joined")
    world.run_to_the_end()
    assert world.worked["saw3"]


def test_a_machine_brings_its_cell_and_the_plant_file_overrides_its_figures():
    world = World(small_plant())
    world.add(machine("drill1", "drill"), "hall")
    announced = replace(machine("saw1", "mill"), services=(Service("1", cost=77), Service("2", cost=8)))
    world.add(announced, "hall")
    world.run(1)
    vertices = world.mirror.equipment.plant.vertices
    assert (vertices["drill"].parent, vertices["saw1"].parent) == ("hall", "saw")
    assert [service.cost for service in vertices["saw1"].services] == [5, 8]


@pytest.mark.parametrize(
    ("vertex", "cause"),
    [
        (machine("mill", "saw"), "mill is a cell"),
        (machine("new", "cart1"), "cart1 is already a vehicle"),
        (machine("new", None), "gives it a cell"),
        (machine("new", "new"), "three different ids"),
        (machine("warehouse", "saw"), "reserved"),
        (machine("a/b", "saw"), "cannot stand in a topic"),
        (machine("new", "saw", cost=-1), "negative"),
    ],
)
def test_a_controller_that_does_not_fit_is_refused(vertex, cause):
    world = World(small_plant())
    world.add(vertex, "hall")
    world.run(1)
    assert cause in world.mirror.equipment.sightings[vertex.id]["hall"].refusal
    assert world.mirror.equipment.plant.vertices == world.plant.vertices


def test_a_new_policy_does_not_reach_back_to_an_old_failure():
    world = busy_shop(quantity=1)
    world.devices["saw1"].fail()
    world.run(20)
    world.record(events.Started(2, replace(world.plant, on_failure="scrap")))
    world.run_to_the_end()
    assert [ticket for _, ticket in world.made] == [2]


def test_a_machine_that_is_taken_out_of_the_file_leaves_and_its_part_can_be_released():
    world = busy_shop(quantity=1)
    world.devices["saw1"].unplug()
    world.run(1)
    vertices = {name: vertex for name, vertex in world.plant.vertices.items() if name != "saw1"}
    world.record(events.Started(2, replace(world.plant, vertices=vertices)))
    assert "saw1" not in world.mirror.equipment.statuses
    world.record(decisions.release(world.mirror, world.mirror.book.find("o.1"), step_done=False))
    world.run_to_the_end()


def test_the_warehouse_passes_to_another_gateway_only_when_the_twin_starts_without_the_first():
    world = World(small_plant())
    owners = []
    for event in (
        events.GatewaySeen("annex", "annex", True, warehouse=True),
        events.GatewaySeen("hall", "hall", False, warehouse=True),
        events.Started(2, world.plant),
    ):
        world.record(event)
        owners.append(world.mirror.equipment.owners.get(WAREHOUSE))
    assert owners == ["hall", None, "annex"]


def test_a_retired_gateway_takes_its_alarm_and_its_own_devices_with_it():
    world = World(small_plant())
    world.add(machine("drill1", "drill"), "annex")
    world.run(1)
    world.kill("annex")
    equipment = world.mirror.equipment
    assert [each.concern.gateway for each in alarm_changes(world.mirror, 1)] == ["annex"]
    world.record(events.GatewayRetired("annex"))
    assert (list(equipment.gateways), alarm_changes(world.mirror, 1)) == (["hall"], [])
    assert equipment.plant.vertices == world.plant.vertices
    assert (equipment.statuses["mill1"], equipment.statuses["saw1"]) == ("unreachable", "online")


def test_the_graph_changes_when_its_last_vertices_are_retired():
    world = World(small_plant())
    world.record(events.Reloaded(replace(world.plant, vertices={})))
    world.kill("hall")
    world.kill("annex")
    world.record(events.GatewayRetired("hall"))
    equipment = world.mirror.equipment
    revision = equipment.revision
    world.record(events.GatewayRetired("annex"))
    assert (equipment.plant.vertices, equipment.revision > revision) == ({}, True)


def test_the_warehouse_passes_on_from_a_retired_gateway():
    world = World(small_plant())
    world.record(events.GatewaySeen("annex", "annex", True, warehouse=True))
    world.kill("hall")
    world.record(events.GatewayRetired("hall"))
    assert world.mirror.equipment.owners[WAREHOUSE] == "annex"


def test_a_gateway_is_not_retired_while_it_is_online_or_has_parts():
    world = busy_shop(quantity=1)
    assert decisions.why_not_retire(world.mirror, "hall") == "is still connected; stop it first"
    world.kill("hall")
    assert (
        decisions.why_not_retire(world.mirror, "hall")
        == "has 1 of the parts, such as o.1; release them first"
    )
    world.record(decisions.release(world.mirror, world.mirror.book.find("o.1"), step_done=False))
    assert decisions.why_not_retire(world.mirror, "hall") is None
