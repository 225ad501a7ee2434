"""Machinery, job management and AutoID on the published nodesets, and a PLC that is commanded by writes."""

import asyncio

import pytest

from edge.tests.listener import wait_for
from edge.tests.opcua_bench import Server, driving, load
from smcn_edge.drivers.opcua import machine
from smcn_edge.drivers.opcua.browse import browse
from smcn_twin.model.report import TagReport

OUT_OF_SERVICE, NOT_EXECUTING = 5004, 5007
ENDED, ABORTED = 5, 6
PRESS = """node = "/Press"
    system = "hall"
    services = "Programs"
    timeout_s = 2
    state = { node = "Mode", idle = ["Ready"], busy = ["Pressing"] }
    telemetry = { command = "Command", program = "Program" }
    [opcua.jobs]
    write = { job = "Command", service = "Program" }
    started = "Started"
    done = "Done"
    aborted = "Aborted"
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory, npm_package):
    server = Server("node", tmp_path_factory.mktemp("node"), npm_package, "devices")
    yield server
    server.kill()


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(machine, "REFUSED_S", 0.5)
    monkeypatch.setattr(machine, "SCAN_S", 0.1)


def table(server, keys):
    return f'[[opcua]]\nid = "m1"\nurl = "{server.url}"\nsecurity = "none"\n{keys}'


def test_a_machinery_machine_takes_jobs_without_a_mapping(server, tmp_path):
    mill = table(server, 'system = "hall"\ntelemetry.log = "MachineryBuildingBlocks/MillLog"')
    with driving(tmp_path, mill) as notes:
        assert [service.id for service in notes.attachment.vertex.services] == ["drill", "bore"]
        notes.expect("idle", 0, "none")
        for state, job, expected in (
            (NOT_EXECUTING, {"number": ENDED, "result": 1}, ("idle", "done")),
            (NOT_EXECUTING, {"number": ENDED, "result": 2}, ("idle", "aborted")),
            (OUT_OF_SERVICE, {"number": ABORTED}, ("failed", "aborted")),
        ):
            number = notes.run("drill")
            notes.expect("busy", number, "running")
            server.tell("mill", state=state, job=job)
            notes.expect(expected[0], number, expected[1])
        server.tell("mill", state=NOT_EXECUTING)
        notes.expect("idle", 3, "aborted")
        notes.run("bore")
        notes.expect("idle", 4, "refused")
        notes.expect("busy", notes.run("drill"), "running")
    with driving(tmp_path, mill, job=5) as notes:
        assert notes.readings == [("busy", 5, "running")]
    server.tell("mill", state=NOT_EXECUTING, job={"number": ENDED, "unlisted": True})
    with driving(tmp_path, mill, job=5) as notes:
        notes.expect("idle", 5, "done")
    assert notes.births[0]["log"].value == ",".join(f"smcn-m1-{job} part{job}" for job in (1, 2, 3, 5))


def test_a_plc_is_commanded_by_writes(server, tmp_path, caplog):
    with driving(tmp_path, table(server, PRESS)) as notes:
        assert [service.id for service in notes.attachment.vertex.services] == ["12"]
        notes.run("12")
        wait_for(lambda: notes.values("command") == [1])
        assert notes.values("program") == [12]
        server.tell("press", node="Started", value=1)
        server.tell("press", node="Done", value=1)
        notes.expect("idle", 1, "done")

        notes.run("12")
        notes.expect("idle", 2, "refused")
        assert notes.values("command") == [1, 2, 0], "a command that is not picked up is taken back"
        assert "m1 refused job 2: it did not start within 2 s" in caplog.text

        notes.run("70000")
        notes.expect("idle", 3, "refused")
        assert notes.values("command") == [1, 2, 0]

        server.tell("press", node="Mode", value="Manual")
        notes.expect("failed", 3, "refused")
        server.tell("press", node="Mode", value="Ready", status=0x80050000)
        wait_for(lambda: not notes.is_attached)
    assert [reading for reading in notes.readings if reading[2] == "done"] == [("idle", 1, "done")]


@pytest.mark.parametrize("name", ["Gate", "Dock"], ids=["events", "last scan"])
def test_an_autoid_reader_gives_one_arrival_and_one_departure(server, tmp_path, name):
    keys = f'kind = "reader"\nnode = "/DeviceSet/{name}"\nplace = "warehouse"\nabsence_s = 1.5'
    tag = "30751FEB705C5904E3D50D70"
    with driving(tmp_path, table(server, keys)) as notes:
        wait_for(lambda: server.tell(name, tag=tag) or notes.tags)
        for _ in range(10):
            server.tell(name, tag=tag)
        wait_for(lambda: len(notes.tags) > 1)
    assert notes.tags == [TagReport("m1", "warehouse", tag, is_present, True) for is_present in (True, False)]


def test_two_readers_need_a_node(server, tmp_path, caplog):
    with driving(tmp_path, table(server, 'kind = "reader"\nplace = "m2"'), must_attach=False) as notes:
        wait_for(lambda: "it has 2 AutoID readers; `smcn probe" in caplog.text)
    assert not notes.births


def test_browsing_finds_the_standard_devices(server, tmp_path):
    survey = asyncio.run(browse(server.url))
    found = [(device.kind, device.name, device.takes_jobs) for device in survey.devices]
    assert found == [("machine", "Mill", True), ("reader", "Gate", False), ("reader", "Dock", False)]
    assert [settings.id for settings in load(tmp_path, survey.section)][:3] == ["Mill", "Gate", "Dock"]
    with driving(tmp_path, survey.section.split("\n\n")[0]) as notes:
        assert notes.attachment.vertex.id == "Mill"
