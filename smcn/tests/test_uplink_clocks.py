"""paho.mqtt.python 56: wall clocks that step, and a box without a clock battery."""

import asyncio
from itertools import product

import pytest

from smcn.tests.uplink_rig import on_a_rig, until

DAY_S = 86_400


def errors_s(cloud, edge):
    """How far the stored time of each value, and of each record, is from the true one."""
    values = [
        at_ms / 1000 - edge.values_ms[n] / 1000 for at_ms, n in sorted(cloud.samples(), key=lambda s: s[1])
    ]
    return values, [tag["at"] - edge.tags_ms[int(tag["tag_id"])] / 1000 for tag in cloud.reports("tag")]


def make_one_of_each(edge):
    edge.count()
    edge.sight()


@on_a_rig
async def test_steps_of_the_gateways_clock_disturb_neither_the_connection_nor_the_stored_times(rig):
    cloud, edge = await rig.both()
    session = cloud.sessions["g"]
    for ahead_s in (DAY_S, -DAY_S, 0):
        edge.clock.ahead_s = ahead_s
        make_one_of_each(edge)
        await asyncio.sleep(0.4)
        await edge.drained()
    assert cloud.sessions["g"] is session
    await edge.cut_off()
    for ahead_s in (-DAY_S, 0, DAY_S):
        make_one_of_each(edge)
        edge.clock.ahead_s = ahead_s
    await until(lambda: edge.health.outbox.age_s >= 1)
    assert edge.health.outbox.age_s < 60
    edge.proxy.mend()
    await rig.has_all_once(edge)
    assert cloud.tags() == list(range(6))
    assert errors_s(cloud, edge) == (pytest.approx([0] * 6, abs=0.9),) * 2


@on_a_rig
async def test_steps_of_the_twins_clock_lose_nothing_and_keep_the_session(rig):
    cloud, edge = await rig.both()
    session, steps = cloud.sessions["g"], (DAY_S, -DAY_S, 0)
    for ahead_s in steps:
        cloud.clock.ahead_s = ahead_s
        make_one_of_each(edge)
        await asyncio.sleep(0.4)
        await rig.has_all_once(edge)
    assert (cloud.sessions["g"], cloud.tags()) == (session, [0, 1, 2])
    # The twin's clock is the plant's, right or wrong.
    assert errors_s(cloud, edge) == (pytest.approx(steps, abs=0.9),) * 2


@on_a_rig
async def test_a_twin_that_restarts_with_an_earlier_clock_is_heard_and_obeyed(rig):
    rig.cloud.clock.ahead_s = DAY_S
    cloud, edge = await rig.both()
    for ahead_s in (0, -DAY_S):
        epoch = await until(
            lambda: edge.store.command.epoch == cloud.twin.mirror.epoch and edge.store.command.epoch
        )
        await cloud.stop()
        make_one_of_each(edge)
        cloud.clock.ahead_s = ahead_s
        await cloud.start()
        await until(lambda epoch=epoch: edge.store.command.epoch > epoch)
        await rig.has_all_once(edge)


@pytest.mark.parametrize(("first_boot_learns", "second_boot_learns"), [*product([True, False], repeat=2)])
@on_a_rig
async def test_what_is_stored_in_1970_gets_its_true_time(rig, first_boot_learns, second_boot_learns):
    cloud, edge = await rig.both()

    async def reboot():
        await edge.stop()
        edge.clock.reboot_in_1970()
        await edge.start()

    def an_hour_passes():
        for made_ms in (edge.values_ms, edge.tags_ms):
            made_ms[:] = (ms - 3_600_000 for ms in made_ms)

    await edge.cut_off()
    await reboot()
    make_one_of_each(edge)
    an_hour_passes()
    edge.clock.booted_at -= 3600
    edge.clock.ahead_s += 3600
    make_one_of_each(edge)
    edge.context.run(edge.gateway._devices.batches.flush)
    if first_boot_learns:
        # Nothing is stored after that, and then the box is off for an hour.
        edge.clock.ahead_s = -3600
        await until(lambda: edge.store.spool.stamps.latest.began_ms > 10**12)
        an_hour_passes()
    await reboot()
    if second_boot_learns:
        edge.clock.ahead_s = 0
    edge.proxy.mend()
    await rig.has_all_once(edge)
    values, records = errors_s(cloud, edge)
    assert values == pytest.approx([0, 0], abs=5)
    assert records == pytest.approx([0, 0], abs=5)
