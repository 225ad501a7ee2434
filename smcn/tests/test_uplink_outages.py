"""A link that fails, between a real gateway and a real twin."""

import asyncio
import tracemalloc

import pytest

from smcn.tests.uplink_rig import on_a_rig, until
from smcn_edge.drivers.contract import Attachment, Condition
from smcn_edge.uplink import Uplink
from smcn_twin.execute.messages import Reading


@on_a_rig
async def test_what_a_link_swallows_in_silence_is_stored_exactly_once(rig):
    """thingsboard-gateway 2157"""
    _, edge = await rig.both()
    edge.count(20)
    edge.proxy.swallow()
    await edge.count_until(lambda: not edge.health.broker_connected)
    assert len(edge.values_ms) > 21
    edge.proxy.mend()
    await edge.count_until(lambda: edge.health.host_online)
    await rig.has_all_once(edge)


@on_a_rig
async def test_memory_levels_off_while_the_broker_does_not_read(rig, monkeypatch):
    """thingsboard-gateway 1445"""
    monkeypatch.setattr("smcn_wire.mqtt.KEEPALIVE_S", 120)
    monkeypatch.setattr("smcn_edge.outbox.batches.MAX_UNSTORED", 2000)
    _, edge = await rig.both()
    edge.proxy.stall()

    async def arrive(values):
        for _ in range(values // 1000):
            edge.count(1000, at_once=100)
            await asyncio.sleep(0)

    await arrive(70_000)
    tracemalloc.start()
    try:
        await arrive(30_000)
        edge.gateway._devices.batches.flush()
        ours = [tracemalloc.Filter(True, pattern, all_frames=True) for pattern in ("*/smcn_*", "*/paho/*")]
        kept = tracemalloc.take_snapshot().filter_traces(ours)
        still_held = tracemalloc.get_traced_memory()[0] - edge.values_ms.__sizeof__()
    finally:
        tracemalloc.stop()
    # Held as objects they would take 4 MB, and as payloads 0.6 MB.
    assert sum(trace.size for trace in kept.traces) < 100_000
    assert still_held < 500_000
    assert (edge.health.broker_connected, edge.health.outbox.values) == (True, 100_000)
    edge.proxy.mend()
    await rig.has_all_once(edge)


@on_a_rig
async def test_the_connection_recovers_from_resets_right_after_connack(rig):
    """paho.mqtt.python 894"""
    _, edge = await rig.both()
    edge.proxy.reset_after_connack()
    await edge.count_until(lambda: edge.proxy.resets >= 12)
    edge.proxy.mend()
    await rig.has_all_once(edge)


@pytest.mark.parametrize("callback", ["opened", "received", "closed", "birth", "command"])
@on_a_rig
async def test_the_connection_recovers_from_a_callback_that_raises(rig, monkeypatch, callback):
    """paho.mqtt.python 894"""
    _, edge = await rig.both()
    owner = Uplink if hasattr(Uplink, callback) else type(edge.gateway._uplink.node)
    real, calls = getattr(owner, callback), []

    def faulty(*arguments):
        real(*arguments)
        calls.append(arguments)
        assert len(calls) > 1, "on purpose"

    monkeypatch.setattr(owner, callback, faulty)
    await edge.cut_off()
    edge.proxy.mend()
    await edge.count_until(lambda: calls and edge.health.host_online)
    await rig.has_all_once(edge)


@on_a_rig
async def test_a_fault_and_a_command_overtake_a_long_backlog_which_arrives_exactly_once(rig):
    cloud, edge = await rig.both()
    saw = cloud.twin.mirror.equipment.plant.vertices["saw1"]
    edge.gateway.attach(Attachment(saw, "hall", 1, {}, print), Condition(Reading("idle", 0, "none")))
    await edge.cut_off()
    await cloud.stop()
    edge.sight(3000)
    counts, epoch = lambda: edge.store.spool.counts, edge.store.command.epoch
    end = counts().last
    await cloud.start()
    edge.proxy.delay_s = 0.02
    edge.proxy.mend()
    await edge.born()
    edge.gateway.update("saw1", Condition(Reading("failed", 0, "none"), 7))
    await until(lambda: edge.store.command.epoch > epoch)
    await until(lambda: any(report["status"] == "failed" for report in cloud.reports("device")))
    assert counts().first < end - 1000

    for is_twin_restarted in (False, True, False, True):
        first = counts().first
        await edge.count_until(lambda first=first: counts().first > first)
        assert counts().first < end
        if is_twin_restarted:
            await cloud.stop()
            await cloud.start()
        else:
            await edge.cut_off()
            edge.proxy.mend()
    edge.proxy.delay_s = 0
    await rig.has_all_once(edge)
    assert [tag for tag in cloud.tags() if tag < 3000] == list(range(3000))
    assert cloud.reports("device")[-1]["status"] == "failed"


@on_a_rig
async def test_the_backlog_of_a_device_that_has_gone_arrives_and_does_not_bring_it_back(rig):
    cloud, edge = await rig.both()
    await edge.cut_off()
    edge.count(300)
    edge.gateway.detach("d")
    edge.proxy.mend()
    await rig.has_all_once(edge)
    await until(lambda: not cloud.history.readings("g", "d"))


@on_a_rig
async def test_depth_age_and_drops_reach_the_twin_and_values_go_before_records(rig):
    """thingsboard-gateway 2094, for the quota"""
    cloud, edge = await rig.both(outbox_mb=1)
    await edge.cut_off()
    edge.sight(50)
    for _ in range(30):
        edge.count(4000, at_once=100)
        edge.gateway._devices.batches.flush()
    await until(lambda: edge.health.outbox.age_s >= 1 and not cloud.sessions)
    before = edge.health.outbox
    edge.proxy.delay_s = 0.05
    edge.proxy.mend()
    told = (await until(lambda: cloud.sessions.get("g"))).outbox
    assert (told.values, told.dropped_values) == (before.values, 120_000 - before.values)
    assert (told.records > 50, told.age_s >= 1, told.dropped_records) == (True, True, 0)
    edge.proxy.delay_s = 0
    await edge.drained()
    assert 0 < told.values < 100_000
    assert cloud.values() == list(range(told.dropped_values, 120_000))
    assert cloud.tags() == list(range(50))
    assert len(cloud.troubles("outbox is full")) == 1
    await until(lambda: cloud.sessions["g"].outbox == edge.health.outbox)
