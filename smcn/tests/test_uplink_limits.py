"""What is too large, damaged or senseless is set aside, and holds up nothing else."""

import getpass
import json
import random
import socket
from contextlib import contextmanager

import pytest

from edge.tests.listener import listening, wait_for
from smcn.tests.uplink_rig import on_a_rig, play, until
from smcn_hil.broker import free_port
from smcn_hil.process import child
from smcn_twin.files.access import Access
from smcn_twin.model.report import TroubleReport
from smcn_wire import vocabulary as names
from smcn_wire.payload import DataType, Metric, Payload, encode


@contextmanager
def limited_mosquitto(program, directory, limit):
    port, file = free_port(), directory / "limited.conf"
    lines = [f"listener {port} 127.0.0.1", f"user {getpass.getuser()}", "allow_anonymous true", limit]
    file.write_text("\n".join([*lines, "set_tcp_nodelay true", ""]))

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with child([program, "-c", file], directory / "limited.log"):
        wait_for(is_listening)
        yield f"mqtt://127.0.0.1:{port}"


def set_aside(edge):
    return [json.loads(line) for line in (edge.settings.state / "set-aside.jsonl").read_text().splitlines()]


@pytest.mark.parametrize(
    ("limit", "max_message_kb", "too_large"),
    [("max_packet_size 2048", 8192, 3000), ("message_size_limit 2048", 2, 3000), ("", 8192, 2**20)],
    ids=["the broker says its limit", "the gateway file says it", "the twin's own limit"],
)
def test_a_backlog_drains_within_a_packet_limit_and_what_cannot_is_set_aside(
    need, tmp_path, limit, max_message_kb, too_large
):
    """thingsboard-gateway 1483"""

    async def scenario(rig):
        cloud = rig.cloud
        edge = await rig.edge(access=Access(max_message_kb=max_message_kb))
        await edge.cut_off()
        # It starts without a link, so the backlog is made before the broker can say its limit.
        await edge.stop()
        await edge.start()
        for is_first_half in (True, False):
            edge.count(2000, at_once=500)
            edge.sight(200)
            if is_first_half:
                edge.gateway.sight(TroubleReport("r" * too_large))
                edge.gateway.measure("d", {"text": "v" * too_large})
        await cloud.start()
        # Nor must a first attempt that is swallowed hide the limit.
        edge.proxy.swallow()
        accepted = edge.proxy.accepted
        await until(lambda: edge.proxy.accepted > accepted)
        edge.proxy.mend()
        session = await until(lambda: cloud.sessions.get("g"))
        await rig.has_all_once(edge)
        assert len(cloud.troubles("is larger than the broker takes; it is set aside")) == 2
        assert [len(str(entry["content"])) > too_large for entry in set_aside(edge)] == [True, True]
        await until(lambda: session.outbox.set_aside == 2)
        assert cloud.history.readings("g", "d")["n"].value == 3999
        assert cloud.sessions["g"] is session

    with limited_mosquitto(need("mosquitto"), tmp_path, limit) as address:
        play(scenario, tmp_path, address)


@on_a_rig
async def test_a_device_with_more_metrics_than_a_birth_can_name_is_reported_and_still_stored(rig):
    cloud, edge = await rig.both(access=Access(max_message_kb=2))
    session = cloud.sessions["g"]
    edge.gateway.attach_sensor("wide", "sensor", {f"metric {n}": n for n in range(200)})
    await edge.drained()
    assert [cloud.values("wide", f"metric {n}") for n in (0, 199)] == [[0], [199]]
    assert cloud.history.readings("g", "wide")["metric 3"].value == 3
    assert len(cloud.troubles("the birth of wide lacks")) == 1
    assert cloud.sessions["g"] is session


@on_a_rig
async def test_damage_found_in_mid_run_costs_only_what_it_hit_and_is_reported(rig):
    cloud, edge = await rig.both()
    await edge.cut_off()
    edge.sight(900)
    edge.count(3000, at_once=10)
    edge.gateway._devices.batches.flush()
    database, file = edge.store.spool.disk._database, edge.store.spool.disk._file
    life, (changed, retyped) = (
        edge.store.memory.life,
        [row.number for row in edge.store.spool.batches(0, 99) if row.size == 10][50:52],
    )
    with database:
        # Damage that SQLite cannot see.
        flip = "CAST(replace(samples, x'cd01f5', x'cd01f6') AS BLOB)"
        database.execute(f"UPDATE batches SET samples = {flip} WHERE number = ?", (changed,))
        database.execute(
            "UPDATE batches SET made_ms = 'x', size = x'00', samples = 7 WHERE number = ?", (retyped,)
        )
        database.execute("""UPDATE outbox SET made_ms = 'x', record = 7 WHERE record LIKE '%"tag_id":"5"%'""")
    database.executescript("PRAGMA wal_checkpoint(TRUNCATE); PRAGMA shrink_memory")
    file.seek(0)
    file.seek(file.readall().index(b'"tag_id":"600"') // 4096 * 4096)
    file.write(random.Random(1).randbytes(4096))

    edge.proxy.mend()
    await edge.drained()
    lost = set(range(900)) - set(cloud.tags())
    assert {5, 600} <= lost
    assert len(lost) < 50
    assert cloud.tags() == sorted(set(range(900)) - lost)
    assert cloud.values() == [*range(500), *range(520, 3000)]
    (aside,) = edge.settings.state.glob("damaged-*.sqlite")
    assert (len(cloud.troubles(aside.name)), len(cloud.troubles("is damaged; it is set aside"))) == (1, 3)
    assert (edge.health.outbox.dropped_records, edge.health.outbox.set_aside) == (len(lost) - 1, 3)
    await edge.stop()
    await edge.start()
    assert (edge.store.memory.life, edge.store.spool.disk.rebuilds) == (life, 0)


def garbage(rng, seq):
    """Noise, or a payload that uses the twin's own names with any value at all."""
    if rng.random() < 0.2:
        return rng.randbytes(rng.choice([0, 3, 200]))
    known = [name for name in vars(names).values() if isinstance(name, str) and name.startswith("smcn/")]
    record = json.dumps(
        {"number": rng.randrange(4), "report": {"type": rng.choice(["device", "part", "tag"])}}
    )
    values = [
        *((DataType.INT64, number) for number in (0, 1, -1, 2**63 - 1, None)),
        *((DataType.STRING, text) for text in ("", "{", "[" * 5000, record, "\0")),
        (DataType.UINT64, 2**64 - 1),
        (DataType.DOUBLE, float("nan")),
        (DataType.BYTES, b"\xff"),
    ]
    times = [None, 0, 2**64 - 1]
    metrics = (Metric(rng.choice([*known, "n"]), *rng.choice(values), rng.choice(times)) for _ in range(4))
    return encode(Payload(rng.choice(times), tuple(metrics), seq))


@on_a_rig
async def test_garbage_from_one_gateway_harms_no_other(rig):
    cloud, edge = await rig.both()
    session, rng = cloud.sessions["g"], random.Random(5)
    own = (
        (names.FORMAT, DataType.INT64, 1),
        (names.LAST, DataType.INT64, 9),
        (names.LIFE, DataType.STRING, "a"),
    )
    birth = encode(Payload(1, tuple(Metric(*each) for each in own), 0))
    with listening(rig.broker) as client:
        for number in range(600):
            verb = rng.choice(["NBIRTH", "NDEATH", "DBIRTH", "DDEATH", *["NDATA", "DDATA"] * 8])
            where = rng.choice(["bad/x" if verb[0] == "D" else "bad"] * 9 + ["bad/x/y", "b%d"])
            if number % 10 == 0:
                client.publish("spBv1.0/shop/NBIRTH/bad", birth)
                edge.count()
                edge.sight()
            client.publish(f"spBv1.0/shop/{verb}/{where}", garbage(rng, number % 10 + 1))
            for topic in (names.update_topic("shop", "bad"), "spBv1.0/shop/NCMD/bad"):
                client.publish(topic, garbage(rng, None))
        client.publish("spBv1.0/shop/NBIRTH/last", birth)
        await edge.count_until(lambda: "last" in cloud.sessions)
    await rig.has_all_once(edge)
    assert cloud.sessions["g"] is session
    assert cloud.history.status().store_failures == 0
