"""What a gateway file may say about OPC UA, and how quality travels in Sparkplug."""

import json
import subprocess
import sys

import pytest

from edge.tests.opcua_bench import load
from smcn_edge.drivers.opcua.mapping import JobMapping, StateMapping
from smcn_edge.drivers.opcua.settings import MachineSettings, OpcUaSettings, Security
from smcn_twin.errors import InputError
from smcn_twin.model.plant import Service
from smcn_wire.payload import DataType, Metric, Payload, Quality, decode, encode

FULL = """[[opcua]]
id = "m1"
url = "opc.tcp://plc.example/ua"
user = "anna"
password_env = "PLC_PASSWORD"
node = "/Mill"
system = "hall"
cell = "milling"
services = [{ id = "cut", process_s = 60 }]
state = { node = "Mode", idle = [3, "Ready"], busy = [4] }
telemetry = { rpm = "nsu=urn:plc;s=Spindle.Speed" }
[opcua.jobs]
method = "Start"
arguments = ["job", "part"]
started = "Started"
done = "Done"
aborted = "Aborted"
"""
READER = '[[reader]]\nid = "r1"\nport = "COM3"\nkind = "line"\nplace = "m1"\n'
LAST = 'aborted = "Aborted"\n'


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "s3cret")


def test_a_mapped_machine(tmp_path):
    role = MachineSettings(
        system="hall",
        cell="milling",
        services=(Service("cut", process_s=60),),
        state=StateMapping(node="Mode", meanings={3: "idle", "Ready": "idle", 4: "busy"}),
        jobs=JobMapping(
            started="Started", done="Done", aborted="Aborted", method="Start", arguments=("job", "part")
        ),
    )
    assert load(tmp_path, FULL) == (
        OpcUaSettings(
            id="m1",
            url="opc.tcp://plc.example:4840/ua",
            security=Security(tmp_path / "opcua", "anna", password_env="PLC_PASSWORD"),
            role=role,
            node="/Mill",
            telemetry={"rpm": "nsu=urn:plc;s=Spindle.Speed"},
        ),
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[opcua]]", "[opcua]", "opcua: write [[opcua]]"),
        ("opc.tcp", "http", "opcua[1].url: 'http://plc.example/ua' is not of the form"),
        ("example/", "example:port/", "url: 'opc.tcp://plc.example:port/ua' is not of the form"),
        ("//plc", "//anna:s3cret@plc", "url: an address cannot hold a user or password"),
        ('password_env = "PLC_PASSWORD"', 'password = "s3cret"', "password: unknown key; did you mean"),
        ('password_env = "PLC_PASSWORD"', "", "user: goes together with exactly one of"),
        ("PLC_PASSWORD", "s3cret", "password_env: this environment variable is not set"),
        ("user =", 'security = "none"\nuser =', 'user: needs security = "Basic256Sha256"'),
        ("nsu=urn:plc", "ns=2", "telemetry.rpm: 'ns=2;s=Spindle.Speed' has a namespace index"),
        (";s=Spindle", ";i=Spindle", "names no node"),
        ('"/Mill"', '"/Mill//A"', "node: '/Mill//A' names no node"),
        ("busy = [4]", "busy = [3]", "state.busy: 3 already means idle"),
        ('idle = [3, "Ready"], ', "", "state.idle: is missing"),
        ('"job", ', "", "jobs.arguments: must include job"),
        ('method = "Start"', "", "jobs: needs either method and arguments, or write"),
        ('"Done"', '"Started"', "jobs: started, done, aborted and write.job must be different nodes"),
        ("node =", 'kind = "reader"\nnode =', 'system: is only for kind = "machine"'),
        (LAST, LAST + FULL, "opcua[2]: duplicate id: 'm1'"),
        (LAST, LAST + READER.replace("r1", "m1").replace('e = "m1', 'e = "m2'), "opcua[1]: duplicate id"),
        (LAST, f'{LAST}[[serial]]\nport = "COM3"\nsystem = "milling"', "'milling' cannot be a cell"),
        (LAST, f'{LAST}{READER}[[serial]]\nport = "COM3"\nsystem = "s"', "reader[1]: duplicate port"),
    ],
)
def test_a_fault_names_its_place_and_no_password(tmp_path, old, new, message):
    with pytest.raises(InputError, match=r"gateway\.toml: ") as caught:
        load(tmp_path, FULL.replace(old, new, 1))
    assert message in str(caught.value)
    assert "s3cret" not in str(caught.value)


def test_the_gateway_does_not_import_asyncua_unasked():
    script = "import sys, smcn_edge.gateway; print('asyncua' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_an_independent_codec_reads_the_quality(npm_package):
    doubtful = Metric("a", DataType.DOUBLE, 1.5, 7, None, False, Quality.STALE, 0x40900000, True)
    payload = Payload(9, (doubtful, Metric("b", DataType.DOUBLE, 2.5, 8)))
    script = """const codec = require("sparkplug-payload").get("spBv1.0");
        const { metrics } = codec.decodePayload(require("fs").readFileSync(0));
        metrics[0].properties.StatusCode.value = Number(metrics[0].properties.StatusCode.value);
        console.log(JSON.stringify(metrics.map((metric) => metric.properties ?? null)));"""
    environment = npm_package("sparkplug-payload", "1.0.3")
    read = json.loads(subprocess.check_output(["node", "-e", script], input=encode(payload), env=environment))
    properties = {
        "Quality": {"type": "Int32", "value": 500},
        "StatusCode": {"type": "Int64", "value": 0x40900000},
        "TimeReplaced": {"type": "Boolean", "value": True},
    }
    assert read == [properties, None]
    assert decode(encode(payload)) == payload
