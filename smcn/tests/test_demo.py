import signal
import socket
import subprocess
import sys
from itertools import count

import psutil
import pytest

from edge.tests.listener import wait_for
from smcn.plants import STARTER
from smcn.tests.running import demo
from smcn_hil.fixture_reader import tag_of

PLANT = STARTER / "plant.toml"


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 0), (signal.SIGKILL, -signal.SIGKILL)])
def test_no_process_outlives_the_demo(number, status, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with demo(PLANT) as api:
        children = psutil.Process(api.process.pid).children(recursive=True)
        assert len(children) == 2
        api.process.send_signal(number)
        assert api.process.wait(30) == status
        wait_for(lambda: all(map(has_ended, children)))
    assert status or not list(tmp_path.iterdir())


def test_the_engine_factory_has_a_machine_on_opc_ua_and_traces_its_parts_by_rfid():
    with demo("--speed", 2000, "--no-orders") as api:
        api.act("/vertices/m12/maintenance")
        api.order("head", "head", 1)
        api.order("block", "block", 1)
        wait_for(lambda: any(part["tag"] == tag_of("block.1") for part in api.read("/parts")["parts"]))
        assert api.put("/parts/block.1/tag", json={"tag": "another"}).json()["tag"] == "another"
        api.finish()
        assert "m13" in {op["vertex"] for op in api.operations("head", "done")}
        assert api.read("/parts/block.1/sightings")["sightings"][0]["place"] in ("m1", "m2")

        (alarm,) = api.read("/alarms")["alarms"]
        assert (alarm["kind"], alarm["place"]) == ("unknown_tag", "m24")
        api.act(f"/alarms/{alarm['id']}/acknowledge")
        assert api.read("/alarms") == {"alarms": []}

        api.act("/vertices/m2/maintenance")
        for action, is_seen in (("unplug", False), ("plug", True)):
            api.act(f"/rig/m1/reader/{action}")
            names = (f"{action}{n}" for n in count())

            def is_as_expected(names=names, is_seen=is_seen):
                """The gateway takes a moment to open a port that is back."""
                api.order(name := next(names), "crankshaft", 1)
                api.finish()
                return bool(api.read(f"/parts/{name}.1/sightings")["sightings"]) == is_seen

            wait_for(is_as_expected)

        api.act("/rig/m13/fail", repair_s=1e6)
        (repair,) = wait_for(lambda: api.read("/plan")["repairs"])
        assert (repair["machine"], api.read("/plan")["resilience"]) == ("m13", 1)


def test_a_bare_table_runs_with_a_made_up_vehicle_and_product(tmp_path):
    table = tmp_path / "services.csv"
    header = "vertex,kind,parent,service,cost,setup_s,process_s,wait_s,energy"
    table.write_text(
        f"{header}\n铣床.1,machine,Fräsen,1,1,1,50,0,1\nlathe,machine,turn,1,1,1,50,0,1\n", "utf-8"
    )
    with demo(table, "--speed", 2000) as api:
        wait_for(lambda: any(order["state"] == "done" for order in api.read("/orders")["orders"]))
        assert api.read("/products") == {"products": [{"id": "sample", "route": ["Fräsen", "turn"]}]}


def test_it_resumes_from_its_state_directory(tmp_path):
    options = PLANT, "--state", tmp_path / "a [kept] state", "--speed", 1500, "--no-orders"
    with demo(*options) as api:
        api.order("kept", "bracket", 9)
        wait_for(lambda: api.read("/orders/kept")["done"])
    with demo(*options) as api:
        api.finish()
        assert len(api.operations("kept", "done")) == 18


def test_what_cannot_work_is_refused_in_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for arguments, cause in (
            (["--port", taken.getsockname()[1]], "already in use"),
            (["--broker", f"mqtt://127.0.0.1:{deaf.getsockname()[1]}"], "cannot be reached"),
            (["--speed", "nan"], "must be above 0"),
            (["missing.toml"], "missing.toml"),
        ):
            command = [sys.executable, "-m", "smcn", "demo", *map(str, arguments)]
            done = subprocess.run(command, capture_output=True, text=True, timeout=120)
            assert (done.returncode, done.stderr.count("\n")) == (2, 1)
            assert cause in done.stderr
