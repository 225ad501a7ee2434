"""The virtual machine: each job runs once and is counted once, whatever is lost in between."""

import contextlib
import json
import subprocess

import httpx
import pytest

from edge.tests.listener import listening, wait_for
from edge.tests.opcua_bench import driving, load
from smcn_edge.drivers.opcua import machine as machine_driver
from smcn_hil.bench import Bench
from smcn_hil.broker import free_port
from smcn_hil.opcua_machine import OpcUaMachine
from smcn_hil.process import SMCN, child
from smcn_twin.model.plant import Service, Vertex

MILL = Vertex("m1", "machine", "milling", (Service("cut", cost=2, process_s=60),), (1.0, 2.0), 3)
PLANT = """format = 1
[systems.hall]
[cells.milling]
system = "hall"
[products.gear]
route = ["milling"]
"""


@pytest.fixture(scope="module")
def running():
    with OpcUaMachine(MILL, speed=0) as machine:
        yield machine


@pytest.fixture
def machine(running, monkeypatch):
    monkeypatch.setattr(machine_driver, "SCAN_S", 0.1)
    running.reset()
    running.plug()
    return running


def test_it_takes_jobs_and_fails(machine, tmp_path):
    with driving(tmp_path, machine.gateway_section("hall")) as notes:
        assert (notes.attachment.vertex, notes.attachment.system) == (MILL, "hall")
        notes.expect("busy", notes.run("cut"), "running")
        machine.finish()
        notes.expect("idle", 1, "done")
        notes.expect("busy", notes.run("cut"), "running")
        machine.fail(repair_s=90)
        notes.expect("failed", 2, "aborted")
        wait_for(lambda: (notes.condition.fault_code, notes.condition.repair_s) == (1, 90))
        machine.repair()
        notes.expect("idle", 2, "aborted")
        notes.expect("failed", notes.run("polish"), "refused")
    assert (machine.completed[-1].job, machine.completed[-1].duration_ms) == (1, 60_000)


def test_a_job_outlasts_an_outage_but_not_a_reset(machine, tmp_path):
    with driving(tmp_path, machine.gateway_section("hall")) as notes:
        notes.expect("busy", notes.run("cut"), "running")
        machine.unplug()
        wait_for(lambda: not notes.is_attached)
        machine.finish()
        machine.plug()
        notes.expect("idle", 1, "done")
        notes.expect("busy", notes.run("cut"), "running")
        machine.reset()
        notes.expect("idle", 2, "aborted")
        notes.expect("busy", notes.run("cut"), "running")


@pytest.mark.parametrize(
    ("remembered", "reading"),
    [(0, (2, "done")), (2, (2, "done")), (3, (3, "refused")), (9, (9, "aborted"))],
    ids=["nothing", "this job", "a job that never came", "jobs that the machine forgot"],
)
def test_a_restarted_gateway_asks_and_sends_nothing_again(machine, tmp_path, remembered, reading):
    with driving(tmp_path, machine.gateway_section("hall")) as notes:
        for _ in range(2):
            notes.expect("busy", notes.run("cut"), "running")
            machine.finish()
            notes.expect("idle", notes.job, "done")
    with driving(tmp_path, machine.gateway_section("hall"), job=remembered) as notes:
        assert notes.readings == [("idle", *reading)]
    assert not machine.busy


def test_probe_prints_a_table_that_loads(machine, tmp_path):
    with driving(tmp_path, machine.gateway_section("hall")):
        printed = subprocess.run([*SMCN, "probe", machine.url], capture_output=True, text=True, check=True)
    assert load(tmp_path, printed.stdout)[0].telemetry["State"] == "nsu=urn:smcn:virtual-machine;s=State"
    nobody = subprocess.run([*SMCN, "probe", f"opc.tcp://127.0.0.1:{free_port()}"], capture_output=True)
    assert (nobody.returncode, len(nobody.stderr.splitlines())) == (2, 1)


def test_an_order_through_gateway_broker_and_twin(machine, broker, tmp_path):
    """One part meets a fault, one an outage and one a killed gateway. Each is made once."""
    port, before = free_port(), len(machine.completed)
    (tmp_path / "plant.toml").write_text(f'{PLANT}[twin]\nbroker = "{broker}"\nport = {port}\n')
    (tmp_path / "gateway.toml").write_text(
        f'format = 1\nid = "g1"\nbroker = "{broker}"\nwarehouse = true\n'
        f'[[serial]]\nport = "cart"\nsystem = "hall"\n{machine.gateway_section("hall")}'
    )
    with contextlib.ExitStack() as stack:
        api = stack.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False))
        listener = stack.enter_context(listening(broker))
        cart = Vertex("v1", "vehicle", "hall", (Service("carry"),))
        stack.enter_context(Bench(1000)).add(cart, tmp_path / "cart")

        def start(command, file):
            return stack.enter_context(child([*SMCN, command, tmp_path / file], tmp_path / f"{command}.log"))

        def status():
            with contextlib.suppress(httpx.TransportError):
                return {
                    vertex["id"]: vertex["status"] for vertex in api.get("/graph").json()["vertices"]
                }.get("m1")

        start("cloud", "plant.toml")
        gateway = start("edge", "gateway.toml")
        wait_for(lambda: status() == "online", 200)
        api.post("/orders", json={"id": "o1", "product": "gear", "quantity": 3}).raise_for_status()

        wait_for(lambda: machine.busy)
        wait_for(lambda: listener.values("DDATA", "Telemetry/temperature_c"))
        machine.fail()
        wait_for(lambda: status() == "failed")
        machine.repair()
        wait_for(lambda: machine.busy)
        machine.finish()

        wait_for(lambda: machine.busy)
        machine.unplug()
        wait_for(lambda: status() == "unreachable")
        machine.finish()
        machine.plug()

        wait_for(lambda: machine.busy)
        gateway.kill()
        gateway.wait()
        machine.finish()
        start("edge", "gateway.toml")
        wait_for(lambda: api.get("/orders").json()["orders"][0]["state"] == "done")
        operations = api.get("/plan?order=o1").json()["operations"]
    done = sorted(operation["part"] for operation in operations if operation["state"] == "done")
    assert done == sorted(command.part for command in machine.completed[before:])
    assert len(set(done)) == len(done) == 3
    assert [operation["state"] for operation in operations].count("aborted") == 1
    assert "temperature_c" not in json.dumps(listener.values("NDATA", "smcn/Record"))
