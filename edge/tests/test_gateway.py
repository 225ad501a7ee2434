"""A real `smcn edge` between real ptys and a real broker, with the test as its host."""

import asyncio
import json
import os
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace
from unittest.mock import Mock

import psutil
import pytest

from edge.tests.listener import listening, wait_for
from smcn_edge.drivers.controller import drive_controller
from smcn_edge.settings import PortSettings
from smcn_hil.bench import Bench
from smcn_hil.site import Site
from smcn_twin.execute.messages import Reading, Run
from smcn_twin.model.command import Command, Difference
from smcn_twin.model.part import Part
from smcn_twin.model.plant import Plant, Service, Vertex
from smcn_twin.model.share import Header, Share, Work, join
from smcn_wire import vocabulary as names
from smcn_wire.payload import DataType, Metric, Payload, decode, encode

VERTICES = [
    Vertex("s", "system"),
    Vertex("c", "cell", "s"),
    Vertex("m1", "machine", "c", (Service("cut", cost=2.3, process_s=5),)),
    Vertex("m2", "machine", "c", (Service("cut", process_s=5),)),
]
TAHU_DECODE = """
const codec = require("sparkplug-payload").get("spBv1.0");
const plain = (value) => (value?.toNumber ? value.toNumber() : value);
const read = (hex) => codec.decodePayload(Buffer.from(hex, "hex"));
const payloads = JSON.parse(require("fs").readFileSync(0)).map(read);
console.log(JSON.stringify(payloads.map((p) => p.metrics.map((m) => [m.name, m.type, plain(m.value)]))));
"""


@pytest.fixture
def rig(broker, tmp_path):
    with ExitStack() as stack:
        host = stack.enter_context(listening(broker))
        host.publish(names.state_topic("site"), '{"online": true, "timestamp": 1}', 1, retain=True)
        site = stack.enter_context(Site(Plant("site", {v.id: v for v in VERTICES}), (), 0, broker, tmp_path))
        site.start_gateways()
        wait_for(lambda: len(host.payloads("DBIRTH")) == 2)
        yield SimpleNamespace(host=host, site=site, devices=site.bench.devices)


def tell(rig, name, value):
    metric = Metric(name, DataType.STRING if isinstance(value, str) else DataType.INT64, value)
    rig.host.publish("spBv1.0/site/NCMD/s", encode(Payload(1, (metric,))))


def records(rig):
    return [json.loads(text) for text in rig.host.values("NDATA", names.RECORD)]


def failures(rig):
    return [record["number"] for record in records(rig) if record["report"].get("status") == "failed"]


def test_tahu_decodes_all_that_the_gateway_sends(rig, npm_package):
    tell(rig, names.COMMAND, names.to_json(Command("test", 1, 1, Share())))
    rig.devices["m1"].fail()
    wait_for(lambda: failures(rig) and rig.host.values("DDATA", "Telemetry/power_kw"))
    rig.devices["m2"].unplug()
    wait_for(lambda: rig.host.payloads("DDEATH"))
    rig.site.gateways["s"].terminate()
    wait_for(lambda: rig.host.payloads("NDEATH"))
    sent = [m for m in rig.host.heard if m.topic.split("/")[2] not in ("NCMD", "smcn-site")]
    assert {m.topic.split("/")[2] for m in sent} == {"NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"}

    text = json.dumps([message.payload.hex() for message in sent])
    environment = npm_package("sparkplug-payload", "1.0.3")
    done = subprocess.run(
        ["node", "-e", TAHU_DECODE], input=text, env=environment, text=True, capture_output=True
    )
    ours = [
        [[m.name, DataType(m.type).name.title(), m.value] for m in decode(each.payload).metrics]
        for each in sent
    ]
    assert json.loads(done.stdout) == ours

    born = {
        (m.topic.split("/", 3)[3], metric.name)
        for m in sent
        if "BIRTH" in m.topic
        for metric in decode(m.payload).metrics
    }
    assert born >= {
        (m.topic.split("/", 3)[3], metric.name) for m in sent for metric in decode(m.payload).metrics
    }


def test_a_record_is_sent_until_it_is_acknowledged_even_by_the_next_process(rig):
    rig.devices["m1"].fail()
    (number,) = set(wait_for(lambda: len(failures(rig)) >= 2 and failures(rig)))
    rig.devices["m1"].repair()
    rig.site.gateways["s"].kill()
    wait_for(lambda: rig.host.payloads("NDEATH"))
    rig.host.heard.clear()
    rig.site.start_gateway("s")
    wait_for(lambda: number in failures(rig))
    numbers = [record["number"] for record in records(rig)]
    assert numbers[:number] == list(range(1, number + 1))
    assert rig.host.payloads("NDATA")[0].metrics[-len(numbers) :][2].is_historical

    tell(rig, names.ACK, number)
    wait_for(lambda: rig.host.values("NDATA", names.FIRST)[-1] == number + 1)


def test_each_command_gets_a_result_and_a_stale_one_is_refused(rig):
    for epoch, seq in ((5, 2), (5, 2), (5, 1), (4, 9), (6, 1)):
        tell(rig, names.COMMAND, names.to_json(Command("test", epoch, seq, Share())))
    tell(rig, names.COMMAND, "{")
    wait_for(lambda: len(rig.host.values("NDATA", names.RESULT)) == 6)
    outcomes = [json.loads(text)["outcome"] for text in rig.host.values("NDATA", names.RESULT)]
    assert outcomes == ["applied", "applied", "stale", "stale", "applied", "unreadable"]


def test_whole_shares_and_differences_are_both_followed_but_not_one_without_its_base(rig):
    def admit(ticket):
        return Header(warehouse=True, last_ticket=ticket), {ticket: Work(admit=Part(f"o.{ticket}", ticket))}

    for command in (
        Command("test", 1, 1, join(*admit(1))),
        Command("test", 1, 2, difference=Difference(*admit(2), base=1)),
        Command("test", 1, 4, difference=Difference(*admit(3), base=3)),
        Command("test", 1, 5, join(*admit(4))),
    ):
        tell(rig, names.COMMAND, names.to_json(command))
    wait_for(lambda: len(rig.host.values("NDATA", names.RESULT)) == 4)
    outcomes = [json.loads(text)["outcome"] for text in rig.host.values("NDATA", names.RESULT)]
    assert outcomes == ["applied", "applied", "no_base", "applied"]
    assert {each["report"]["part"]["ticket"] for each in records(rig) if "part" in each["report"]} == {
        1,
        2,
        4,
    }
    assert rig.host.values("NBIRTH", names.FEATURES) == ["differences"]


@pytest.mark.parametrize(("service", "status"), [("cut", "online"), ("unknown", "failed")])
def test_only_a_refusal_without_a_fault_keeps_a_controller_out(tmp_path, service, status):
    seen = []

    async def scenario(device):
        attached, hub = asyncio.Queue(), Mock()
        hub.attach = lambda attachment, _: not attached.put_nowait(attachment)
        hub.update = lambda _, condition: seen.append(condition.reading)
        port = PortSettings(port=str(device.path), system="s", cell="c")
        task = asyncio.create_task(drive_controller(hub, port, port.port))
        attachment = await attached.get()
        if service == "cut":
            device.fail()
        attachment.send(Run("m1", 1, service, 5, Part("p", 1)))
        await asyncio.to_thread(wait_for, lambda: seen and seen[-1].progress == "refused")
        if service == "cut":
            device.repair()
            await asyncio.to_thread(wait_for, lambda: len(seen) == 3)
        task.cancel()

    with Bench(0) as bench:
        asyncio.run(scenario(bench.add(VERTICES[2], tmp_path / "port")))
    assert seen[-1] == Reading("idle" if status == "online" else "failed", 1, "refused")


def test_a_port_that_closes_in_mid_frame_returns_under_a_new_name_and_leaks_nothing(rig):
    process, device, held = psutil.Process(rig.site.gateways["s"].pid), rig.devices["m1"], []
    before = process.num_fds()
    for round_ in range(1, 5):
        name = os.readlink(device.path)
        device._port.write(b"\x09half")
        device.unplug()
        wait_for(lambda round_=round_: len(rig.host.payloads("DDEATH")) == round_)
        held += os.openpty()  # This takes the old name.
        device.plug()
        wait_for(lambda round_=round_: len(rig.host.payloads("DBIRTH")) == 2 + round_)
        assert os.readlink(device.path) != name or round_ > 1
    wait_for(lambda: process.num_fds() <= before)
    for descriptor in held:
        os.close(descriptor)


def test_a_second_gateway_on_the_same_state_is_refused(rig):
    file = rig.site.log_of("s").with_name("gateway.toml")
    done = subprocess.run(
        [sys.executable, "-m", "smcn", "edge", file], capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "another smcn is using it" in done.stderr


def test_the_gateway_imports_nothing_heavy():
    script = "import sys, smcn.cli, smcn.commands.running, smcn_edge.gateway; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "paho" in loaded
    assert not loaded & {"numba", "numpy", "scipy", "networkx", "fastapi", "asyncua"}
