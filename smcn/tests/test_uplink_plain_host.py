"""`acks = false`, as a Sparkplug host that knows nothing of smcn sees it through Eclipse Tahu."""

import json
import subprocess

import pytest

from edge.tests.listener import listening
from smcn.tests.uplink_rig import on_a_rig, until
from smcn_wire import vocabulary as names

TAHU_DECODE = """
const codec = require("sparkplug-payload").get("spBv1.0");
const plain = (value) => (value?.toNumber ? value.toNumber() : value);
const read = (hex) => codec.decodePayload(Buffer.from(hex, "hex"));
const metric = (m) => [m.name, plain(m.value), Boolean(m.isHistorical)];
const payloads = JSON.parse(require("fs").readFileSync(0)).map(read);
console.log(JSON.stringify(payloads.map((p) => [plain(p.seq), p.metrics.map(metric)])));
"""


def as_a_host_takes_it(heard, environment):
    """Checks `seq`, and that a birth has named each metric. Gives the metrics of the data messages."""
    messages = [message for message in heard if message.topic.split("/")[2] not in ("NDEATH", "scada")]
    text = json.dumps([message.payload.hex() for message in messages])
    decoded = subprocess.check_output(["node", "-e", TAHU_DECODE], input=text, env=environment, text=True)
    data, named, last_seq = [], {}, None
    for message, (seq, metrics) in zip(messages, json.loads(decoded), strict=True):
        _, _, verb, sender = message.topic.split("/", 3)
        assert seq == (0 if verb == "NBIRTH" else (last_seq + 1) % 256)
        last_seq, its_names = seq, {name for name, _, _ in metrics}
        if verb.endswith("BIRTH"):
            named = (named if verb == "DBIRTH" else {}) | {sender: its_names}
        elif verb == "DDEATH":
            del named[sender]
        else:
            assert its_names <= named[sender]
            data += metrics
    return data


@pytest.mark.parametrize("host", [None, "scada"])
@on_a_rig
async def test_a_plain_host_gets_everything_again_after_a_silent_cut(rig, host, npm_package, monkeypatch):
    environment = npm_package("sparkplug-payload", "1.0.3")
    client = rig.stack.enter_context(listening(rig.broker))
    edge = await rig.edge(acks=False, host=host)
    if host:
        await edge.count_until(lambda: edge.health.broker_connected and edge.health.outbox.values > 5)
        assert not client.heard
        client.publish(names.host_topic(host), '{"online": true, "timestamp": 1}', 1, retain=True)
    await edge.count_until(lambda: client.values("DDATA", "n"))

    edge.proxy.swallow()
    swallowed = len(edge.values_ms)
    await edge.count_until(lambda: len(edge.values_ms) > swallowed + 20)
    assert edge.health.host_online
    await edge.cut_off()
    # One device goes, and one returns without a metric that its backlog has.
    edge.gateway.attach_sensor("gone", "sensor", {"last": 1})
    edge.gateway.measure("d", {"text": "former"})
    for device in ("gone", "d"):
        edge.gateway.detach(device)
    edge.gateway.attach_sensor("d", "sensor", {"n": -1})
    for stream in ("records", "batches"):
        monkeypatch.setattr(f"smcn_edge.outbox.{stream}.REPLAY_S", 0.3)
    edge.proxy.mend()
    await edge.drained()
    await until(lambda: client.values("NDATA", names.OUTBOX["values"])[-1] == 0)

    data = as_a_host_takes_it(list(client.heard), environment)
    assert {value for name, value, _ in data if name == "n"} - {-1} == set(range(len(edge.values_ms)))
    assert [is_old for name, value, is_old in data if (name, value) == ("n", swallowed + 1)] == [True]
    assert ["last", 1, True] in data
    assert ["text", "former", True] in data
    reports = [json.loads(value)["report"] for name, value, _ in data if name == names.RECORD]
    assert {int(r["tag_id"]) for r in reports if r["type"] == "tag"} == set(range(len(edge.tags_ms)))
