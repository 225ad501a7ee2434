"""`smcn check`, `smcn network plan` and `smcn network flows` on the example."""

import json
import sys
from pathlib import Path

import msgspec
import pytest

from smcn.cli import main
from smcn_twin.files.plant import load_plant
from smcn_twin.model.plant import Plant

EXAMPLE = Path(__file__).parents[2] / "examples" / "network"
PLAN = ("network", "plan", "plant.toml", "--orders", EXAMPLE / "orders.csv", "--iterations", 2000)
FLOWS = ("network", "flows", "plant.toml")
CHECK = ("check", "plant.toml")


@pytest.fixture
def run(monkeypatch, capfd, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, edits=()):
        text = (EXAMPLE / "plant.toml").read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new, 1)
        Path("plant.toml").write_text(text)
        monkeypatch.setattr(sys, "argv", ["smcn", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capfd.readouterr()

    return run


def test_the_second_scan_goes_round_the_congested_link(run):
    plan = json.loads(run(*PLAN, "--json")[1])
    assert sorted(t["path"][1:-1] for t in plan["transfers"] if t["step"] == 1) == [
        ["sw1", "sw2"],
        ["sw1", "sw3", "sw2"],
    ]
    # Scan 4, the detour 5.2, mill 30, transfer 0.12 behind another 0.04, and gauge 5.
    assert plan["makespan"] == pytest.approx(44.36)
    assert "makespan 44.36 s" in run(*PLAN)[1]


def test_a_scan_is_held_back_when_only_one_way_is_left(run):
    plan = json.loads(run(*PLAN, "--json", "--down", "sw3:sw1")[1])
    assert plan["down"] == ["sw1:sw3"]
    assert max(t["end"] - t["start"] for t in plan["transfers"]) <= 6 + 1e-9
    assert max(w["start"] for w in plan["operations"] if w["step"] == 1) >= 2.8


@pytest.mark.parametrize(
    ("deadline", "down", "cause"),
    [
        (4.7, "gauge:sw3", "takes 4.8 s, and its slowest link is sw1:sw2 at 100 Mbit/s"),
        (
            4.8,
            "sw1:sw2",
            "link sw1:sw2 is down; the fastest path, scanner > sw1 > sw3 > sw2 > mill1, takes 5.2 s",
        ),
        (6, "sw1:sw2,sw1:sw3", "link sw1:sw2 is down, and no other path is left"),
    ],
)
def test_an_impossible_deadline_names_the_transfer_and_the_link(run, deadline, down, cause):
    code, _, err = run(*PLAN, "--down", down, edits=[("deadline_s = 6", f"deadline_s = {deadline}")])
    assert code == 3
    assert "housing: the 50 MB from step 1 (scanning) to milling" in err
    assert cause in err


@pytest.mark.parametrize(
    ("command", "old", "new", "said"),
    [
        (CHECK, '"mill1", "sw2"', '"mill1", "sw9"', "network.links[2].ends[2]: there is no"),
        (CHECK, '["sw1", "sw3"]', '["sw2", "sw1"]', "network.links[6].ends: a link between"),
        (CHECK, "mbit_s = 100,", "mbit_s = nan,", "network.links[5].mbit_s: must be"),
        (CHECK, "sw2 = 2", "sw2 = 1", "network.links[3].ports.sw2: port 1 of 'sw2' is given already"),
        (CHECK, "10.0.0.2", "10.0.0.256", "network.machines.mill1.address: must be"),
        (CHECK, "10.0.0.2", "10.0.0.1", "network.machines.mill1.address: the address"),
        (CHECK, "tasks = 2", "tasks = 0", "network.machines.scanner.tasks: must be"),
        (CHECK, "sw1 = {}", 'sw1 = { bridge = "--help" }', "network.switches.sw1.bridge: must be"),
        (CHECK, "gauge = { address", "gage = { address", "network.machines.gage: the plant has no"),
        (CHECK, "data_mb = 5, ", "", "route[2].deadline_s: is for the step's data"),
        (CHECK, '    "gauging",', "", "route[2].data_mb: is what a step hands"),
        (FLOWS, ", ports = { sw3 = 1 }", "", "network.links[4].ports.sw3: is missing"),
        ((*FLOWS, "--down", "sw1:mill1"), "", "", "--down: the network has no node or link"),
        ((*FLOWS, "--plan", "plant.toml"), "", "", "plant.toml: is not what"),
    ],
)
def test_a_fault_names_its_key(run, command, old, new, said):
    code, _, err = run(*command, edits=[(old, new)])
    assert (code, err.count("\n")) == (2, 1)
    assert said in err


def test_check_counts_the_network_and_warns_of_an_impossible_deadline(run):
    assert "7 network nodes, 7 network links" in run(*CHECK)[1]
    assert json.loads(run(*CHECK, "--json")[1])["warnings"] == []
    assert "slowest link is sw1:sw2" in run(*CHECK, edits=[("deadline_s = 6", "deadline_s = 2")])[1]


def test_the_network_is_stored_with_its_plant():
    plant = load_plant(EXAMPLE / "plant.toml")
    assert msgspec.json.decode(msgspec.json.encode(plant), type=Plant) == plant


def test_a_gateway_receives_for_a_machine_without_an_address(run):
    edits = [
        ('gauge = { address = "10.0.0.4", tasks = 2 }', '[network.gateways]\nbox = { address = "10.0.0.9" }'),
        ('{ ends = ["gauge", "sw3"]', '{ ends = ["gauge", "box"], mbit_s = 1000 },\n{ ends = ["box", "sw3"]'),
    ]
    Path("plan.json").write_text(run(*PLAN, "--json", edits=edits)[1])
    out = run(*FLOWS, "--plan", "plan.json", edits=edits)[1]
    assert "in_port=12,tcp,nw_src=10.0.0.2,nw_dst=10.0.0.9,tp_dst=20000,actions=output:1\n" in out
