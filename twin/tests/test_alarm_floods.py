"""Alarms of one kind never hide one of another."""

from smcn_twin.mirror.alarms import MAX_ALARMS, Concern
from smcn_twin.mirror.conditions import alarm_changes
from smcn_twin.model.plant import Limits
from twin.tests.shops import small_plant
from twin.tests.world import World


def fail_the_saw(world):
    world.devices["saw1"].fail()
    world.run(1)
    for event in alarm_changes(world.mirror, 1):
        world.record(event)


def test_a_flood_of_unknown_tags_leaves_a_failure_open():
    world = World(small_plant())
    fail_the_saw(world)
    for number in range(MAX_ALARMS + 5):
        world.mirror.alarms.sound(Concern("unknown_tag", tag=str(number)), "", 0.0)
    first, second, *rest = world.mirror.alarms.open.values()
    assert (first.concern, second.concern.tag, len(rest)) == (Concern("failed", "saw1"), "6", MAX_ALARMS - 2)


def test_a_failure_is_raised_though_blocked_orders_have_taken_every_alarm(monkeypatch):
    monkeypatch.setattr("smcn_twin.mirror.conditions.MAX_ALARMS", 2)
    world = World(small_plant(caps=Limits(cost=0)))
    for name in "abc":
        world.order(name, "bracket", 1)
    world.run(1)
    for event in alarm_changes(world.mirror, 1):
        world.record(event)
    fail_the_saw(world)
    kinds = [alarm.concern.kind for alarm in world.mirror.alarms.open.values()]
    assert kinds == ["blocked", "blocked", "failed"]
