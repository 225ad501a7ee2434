"""The network example under `smcn demo`."""

import subprocess
from pathlib import Path

from edge.tests.listener import wait_for
from smcn.tests.running import demo
from smcn_hil.process import SMCN

EXAMPLE = Path(__file__).parents[2] / "examples" / "network"
PLANT = EXAMPLE / "plant.toml"


def test_a_link_that_is_down_gives_new_routes_and_stays_down_across_a_restart(tmp_path):
    options = PLANT, "--state", tmp_path, "--no-orders"
    with demo(*options, "--speed", 1) as api:
        api.order("A1", "housing", 3)

        def scans():
            return [each for each in api.read("/network")["transfers"] if each["part"] == "A1.3"][:1]

        (scan,) = wait_for(scans)
        assert list(scan) == "order part step source target path data_mb start end late".split()  # noqa: SIM905
        assert (scan["step"], scan["data_mb"], scan["path"][:3]) == (1, 50, ["scanner", "sw1", "sw2"])
        network = api.read("/network")
        assert {"id": "sw1", "kind": "switch"} in network["nodes"]
        assert 0 < network["links"][4]["load"] < 1

        before = api.read("/status")["event_id"]
        down = {"a": "sw1", "b": "sw2", "mbit_s": 100, "up": False, "load": 0}
        assert api.act("/links/sw2:sw1/down") == api.act("/links/sw1:sw2/down") == down
        wait_for(lambda: scans()[0]["path"][:4] == ["scanner", "sw1", "sw3", "sw2"])
        events = api.events(api.read("/status")["event_id"] - before, after=before)
        assert [(e["a"], e["b"], e["up"]) for e in events if e["type"] == "link"] == [("sw1", "sw2", False)]
        assert [api.post(f"/links/{name}/down").status_code for name in ("sw1:gauge", "sw1")] == [404, 404]
        api.act("/links/sw1:sw3/down")
        assert "50 MB from step 1" in wait_for(lambda: api.read("/orders/A1")["reason"])
    with demo(*options, "--speed", 500) as api:
        assert [each["b"] for each in api.read("/network")["links"] if not each["up"]] == ["sw2", "sw3"]
        api.act("/links/sw1:sw2/up")
        api.finish()
        assert api.read("/network")["transfers"] == []


def test_a_switch_that_is_down_is_named_and_not_its_link():
    command = [*SMCN, "network", "plan", PLANT, "--orders", EXAMPLE / "orders.csv", "--down", "sw2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 3
    assert ": sw2 is down, and no other path is left" in done.stderr
