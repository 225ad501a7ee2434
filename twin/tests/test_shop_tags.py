"""RFID tags on parts, and the alarms that they raise."""

import pytest

from smcn_twin.mirror import decisions, events
from smcn_twin.mirror.tags import RETURN_S
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.report import TagReport
from twin.tests.shops import small_plant
from twin.tests.world import World


def read(world, tag, place, is_present=True, is_historical=False):
    report = TagReport(f"at-{place}", place, tag, is_present, binds=place == WAREHOUSE)
    number = world.mirror.equipment.gateways["hall"].received.highest
    world.record(events.Reported("hall", number, report, is_historical))
    return [(alarm.concern.kind, alarm.part) for alarm in world.mirror.alarms.open.values()]


def tagged_shop(**fields):
    """o.1 has left the warehouse with tag A, and is on saw1."""
    world = World(small_plant(**fields))
    world.order("o", "bar", 1)
    world.run(0.5)
    assert read(world, "A", WAREHOUSE) == []
    world.run(10)
    return world


def test_a_tag_is_bound_as_its_part_leaves_and_then_traces_it():
    world = tagged_shop()
    assert (
        read(world, "A", "saw1") + read(world, "A", "saw1", is_present=False) + read(world, "A", "cart1")
        == []
    )
    world.run_to_the_end()
    assert read(world, "A", WAREHOUSE) == []
    traces = world.mirror.book.bookings["o"].traces
    assert [(each.part, each.report.place) for each in traces] == [
        ("o.1", place) for place in (WAREHOUSE, "saw1", "saw1", "cart1", WAREHOUSE)
    ]


@pytest.mark.parametrize(
    ("tag", "place", "alarm"),
    [
        ("A", "mill1", ("wrong_station", "o.1")),
        ("B", "saw1", ("unknown_tag", None)),
        ("B", WAREHOUSE, ("unknown_tag", None)),
    ],
)
def test_an_alarm_is_raised_once_until_it_is_acknowledged(tag, place, alarm):
    world = tagged_shop()
    assert read(world, tag, place, is_historical=True) + read(world, tag, place, is_present=False) == []
    assert read(world, tag, place) == read(world, tag, place) == [alarm]
    world.record(events.AlarmAcknowledged(1))
    assert not world.mirror.alarms.open
    assert read(world, tag, place) == [alarm]


def test_a_returning_tag_is_not_bound_to_the_next_part_but_can_be_used_again():
    world = tagged_shop()
    world.run_to_the_end()
    for name, wait_s, tag in (("soon", 0, None), ("later", RETURN_S, "A")):
        world.run(wait_s)
        world.order(name, "bar", 1)
        world.run(0.5)
        read(world, "A", WAREHOUSE)
        assert world.mirror.book.find(f"{name}.1").tag == tag


def test_a_released_part_keeps_its_tag_and_a_scrapped_one_does_not():
    released, scrapped = tagged_shop(), tagged_shop(on_failure="scrap")
    released.devices["saw1"].unplug()
    released.run(1)
    released.record(decisions.release(released.mirror, released.mirror.book.find("o.1"), step_done=False))
    scrapped.devices["saw1"].fail()
    for world in (released, scrapped):
        world.run(10)
    assert (read(released, "A", "saw2"), read(scrapped, "A", "saw2")) == ([], [("unknown_tag", None)])


def test_an_operator_can_move_a_tag_to_another_part():
    world = tagged_shop()
    world.order("p", "bar", 1)
    world.record(events.TagBound("p.1", "A"))
    assert [world.mirror.book.find(name).tag for name in ("o.1", "p.1")] == [None, "A"]
