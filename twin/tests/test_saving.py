"""A snapshot, with or without shedding, changes nothing that follows it."""

import random

import msgspec
import pytest

from smcn_twin.mirror import events
from smcn_twin.mirror.planner import forecast_of
from smcn_twin.mirror.release import issues
from smcn_twin.mirror.saving import restore, save
from smcn_twin.mirror.shares import shares
from smcn_twin.mirror.shedding import shed
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.report import PartReport, TagReport
from twin.tests.oracle import snapshot
from twin.tests.world import World, random_plant


def troubled_journal(seed):
    """Of a run with failures and a cancelled order, with a tag read wherever a part starts a step."""
    rng = random.Random(seed)
    world = World(random_plant(rng, on_failure=rng.choice(["restart", "scrap"])), seed, lag_s=1)
    for number, product in enumerate("abcab"):
        world.order(f"o{number}", product, rng.randint(1, 4), due=rng.uniform(0, 900))
        world.run(60)
        device = rng.choice(list(world.devices.values()))
        device.fail(40)
        world.after(40, device.repair)
    world.record(events.OrderCancelled("o4"))
    world.run_to_the_end()
    for event, at in world.journal:
        yield event, at
        if isinstance(getattr(event, "report", None), PartReport) and (part := event.report.part).service:
            tag = TagReport("r", part.place, f"t{part.ticket % 7}", True, binds=True)
            yield msgspec.structs.replace(event, report=tag), at


def outward(mirror, now):
    parts = [(each.part, each.tag, each.seen) for each in mirror.book.in_order()]
    views = snapshot(mirror, now), shares(mirror), issues(mirror)
    return *views, parts, mirror.alarms, mirror.equipment, forecast_of(mirror, now).orders


@pytest.mark.parametrize("seed", range(8))
def test_a_twin_that_is_restored_again_and_again_equals_one_that_never_stopped(seed):
    rng, steady, restored, archive = random.Random(seed), Mirror(), Mirror(), []
    for event, at in troubled_journal(seed):
        assert restored.apply(event, at) == steady.apply(event, at)
        if rng.random() < 0.1:
            archive.append(shed(restored, recent=seed % 2 * 100 + 4))
            restored = restore(save(restored))
            assert outward(restored, at) == outward(steady, at)
    archive.append(shed(restored, recent=0))
    assert (restored.book.bookings, restored.book.issued, restored.tags.bearers) == ({}, {}, {})
    for name, booking in steady.book.bookings.items():
        (closed,) = (each for past in archive for each in past.bookings if each.order.id == name)
        attempts = [each for past in archive for order, each in past.attempts if order == name]
        assert (closed.done, closed.cancelled) == (booking.done, booking.cancelled)
        assert sorted(map(repr, attempts)) == sorted(map(repr, booking.attempts))
    traces = sorted(repr(each) for past in archive for each in past.traces)
    assert traces == sorted(
        repr(each) for booking in steady.book.bookings.values() for each in booking.traces
    )
    assert traces
