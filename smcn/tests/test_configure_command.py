"""`smcn configure` as a user runs it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from smcn.cli import main
from smcn_twin.planning.configure import selection
from smcn_twin.planning.configure.solve import solve

SERVICES = Path(__file__).parents[2] / "twin" / "tests" / "data" / "engine-factory" / "services.csv"


@pytest.fixture
def run(monkeypatch, capfd):
    def run(*arguments, file=SERVICES):
        monkeypatch.setattr(sys, "argv", ["smcn", "configure", str(file), *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capfd.readouterr()

    return run


@pytest.fixture
def document(run):
    def document(*arguments, **keywords):
        code, out, err = run("--json", *arguments, **keywords)
        assert (code, err) == (0, "")
        return json.loads(out)

    return document


@pytest.mark.parametrize("solver", ["atc", "pso", "exact"])
def test_the_json_document(document, solver):
    found = document("--remove", "m1,m10", "--remove", "m21,v8", "--solver", solver)
    assert found["objective"] == pytest.approx(3.2836, abs=5e-5)
    assert found["totals"] == {"cost": 260, "time_s": 12607, "wait_s": 6627, "energy": 186.8}
    assert found["selection"][0] == {"parent": "c1", "vertex": "m2", "service": "2"}
    assert (found["unserved"], found["solver"]) == ([], solver)
    assert found["solve_ms"] > 0


def test_the_table(run):
    code, out, _ = run("--remove", "m24", "--max", "cost=200", "--target", "energy=100")
    rows = [line.split() for line in out.splitlines()]
    assert code == 0
    assert ["c2", "m4", "1", "52", "1752", "1022", "31"] in rows
    assert ["cap", "200"] in rows
    assert "for missed targets" in out
    assert out.endswith("totals: c11\n")


def test_weights_caps_and_targets_change_the_answer(document):
    assert document("--weights", "1,0,0,0")["totals"]["cost"] == 199
    assert document("--max", "cost=210", "--max", "time=11000")["totals"]["cost"] <= 210
    aimed = document("--target", "energy=100")
    assert aimed["totals"]["energy"] < 169.5
    assert aimed["penalty"] > 0


def test_a_flag_replaces_only_the_plants_cap_that_it_names(document, run, tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text(f"format = 1\nservices = {json.dumps(str(SERVICES))}\n[caps]\ncost = 1\nenergy = 160\n")
    assert run(file=plant)[0] == 3
    assert document("--max", "cost=300", file=plant)["totals"]["energy"] <= 160


@pytest.mark.parametrize(
    ("caps", "reason"),
    [
        ("cost=100", "cost=100 cannot be met: the least reachable is 199"),
        (
            "cost=200,energy=165",
            "energy=165 cannot be met together with cost=200: the least reachable is 184.8",
        ),
    ],
)
def test_caps_out_of_reach_exit_3(run, caps, reason):
    assert run("--max", caps, "--json") == (3, "", f"smcn: the cap {reason}\n")


def test_highs_answers_when_atc_misses_the_caps(document, monkeypatch):
    def blind_atc(problem, solver, seed):
        return solve(problem, solver, seed) if solver == "exact" else problem.assess(problem.group_start[:-1])

    monkeypatch.setattr(selection, "solve", blind_atc)
    found = document("--max", "cost=210")
    assert found["solver"] == "exact"
    assert found["totals"]["cost"] <= 210


def test_a_line_printed_by_highs_stays_out_of_the_document(document, monkeypatch):
    def noisy(*arguments):
        os.write(1, b"HighsMipSolverData\n")
        return solve(*arguments)

    monkeypatch.setattr(selection, "solve", noisy)
    assert document("--solver", "exact")["totals"]["cost"] == 233


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--remove", "m1,m99", "'m99'"),
        ("--weights", "1,2,3", "four numbers"),
        ("--weights", "1,x,1,1", "time_s: 'x'"),
        ("--weights", "1,1,1,-1", "energy: '-1'"),
        ("--weights", "0,0,0,0", "above 0"),
        ("--max", "cost", "KPI=NUMBER"),
        ("--max", "price=3", "cost, time_s, wait_s, energy"),
        ("--max", "cost=nan", "'nan'"),
        ("--max", "cost=1,cost=2", "twice"),
        ("--target", "energy=inf", "'inf'"),
        ("--solver", "best", "atc, pso, exact"),
        ("--seed", "1.5", "whole number"),
    ],
)
def test_a_bad_flag_exits_2_with_one_line(run, flag, value, cause):
    code, out, err = run(flag, value)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"smcn: {flag}: ")
    assert cause in err


def test_importing_the_command_loads_no_solver():
    code = "import sys, smcn.commands.configure; print({'numpy', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
