"""`smcn schedule` and `smcn recover`, from the command line and from Python."""

import json
import subprocess
import sys
from math import exp
from pathlib import Path

import pytest

import smcn
from smcn.cli import main

ROOT = Path(__file__).parents[2]
SHOP, PLAN = ROOT / "examples" / "shop-8x8" / "shop.fjs", ROOT / "examples" / "shop-8x8" / "plan.json"
PLANT = ROOT / "smcn" / "plants" / "starter" / "plant.toml"
RECOVER = ("recover", SHOP, "--plan", PLAN, "--at", 8)
# The repair time, the crews, the best makespan, the fewest moves that it allows, and the makespan of waiting.
# CP-SAT proves each makespan and each number of moves optimal.
RECOVERIES = [(None, None, 27, 12, None), (5, 2, 26, 8, 32), (10, 2, 27, 4, 37), (15, 2, 27, 7, 42)]
RECOVERIES += [(5, 1, 26, 8, 32), (15, 1, 27, 10, 43)]


@pytest.fixture
def run(monkeypatch, capfd, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("orders.csv").write_text("id,product,quantity,due\na,bracket,3,\nb,bracket,1,2027-03-01 06:10\n")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["smcn", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capfd.readouterr()

    return run


@pytest.fixture
def document(run):
    def document(*arguments, iterations=5000):
        code, out, err = run(*arguments, "--json", "--iterations", iterations)
        assert code == 0, err
        Path("last.json").write_text(out)
        return json.loads(out)

    return document


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_shop_solves_to_25(seed):
    assert smcn.schedule(SHOP, iterations=10_000, seed=seed).makespan == 25


@pytest.mark.parametrize(("repair", "crews", "best", "fewest", "waiting"), RECOVERIES)
def test_the_papers_failure_is_recovered_at_the_optimum(repair, crews, best, fewest, waiting):
    terms = {"at": 8, "fail": {1: repair, 8: repair}, "crews": crews}
    recoveries = [smcn.recover(SHOP, PLAN, **terms, iterations=20_000, seed=seed) for seed in range(5)]
    assert {recovery.timetable.makespan for recovery in recoveries} == {best}
    assert recoveries[0].resilience == pytest.approx(exp((25 - best) / 25))
    assert min(recovery.moved for recovery in recoveries) == fewest
    if waiting is None:
        with pytest.raises(smcn.InfeasibleError, match="which will never be repaired"):
            smcn.recover(SHOP, PLAN, **terms, strategy="repair")
    else:
        assert smcn.recover(SHOP, PLAN, **terms, strategy="repair").timetable.makespan == waiting


def test_one_crew_repairs_machine_8_first(document):
    found = document(*RECOVER, "--fail", "1:5", "--fail", "8:5", "--crews", 1, iterations=20_000)
    assert found["repairs"] == [{"machine": 8, "start": 8, "end": 13}, {"machine": 1, "start": 13, "end": 18}]
    assert (found["makespan"], found["integrity"], len(found["operations"])) == (26, 1, 32)


def test_integrity_is_reported_apart(document):
    found = document(*RECOVER, "--fail", "1:10", "--fail", "8:never")
    assert found["integrity"] == pytest.approx(exp(-1 / 8))
    assert found["corrected_resilience"] == pytest.approx(found["resilience"] * exp(-1 / 8))


@pytest.mark.parametrize("solver", ["tabu", "piolc"])
def test_a_schedule_repeats_and_is_a_valid_plan(document, solver):
    first, second = (document("schedule", SHOP, "--solver", solver, iterations=50) for _ in range(2))
    assert first["operations"] == second["operations"]
    assert {type(value) for slot in first["operations"] for value in slot.values()} == {int}
    late = document("recover", SHOP, "--plan", "last.json", "--at", 1000, "--fail", "1:never")
    assert (late["operations"], late["resilience"], late["moved"]) == (first["operations"], 1, 0)


def test_machines_keep_the_numbers_of_their_file(run, document):
    Path("zero.txt").write_text("1 2\n2 1 0 3 2 0 4 1 9")
    assert [slot["machine"] for slot in document("schedule", "zero.txt")["operations"]] == [0, 0]
    arguments = "recover", "zero.txt", "--plan", "last.json", "--fail", "0:never", "--at"
    cause = "smcn: operation 1 of job 1 can run only on machine 0, which will never be repaired\n"
    assert run(*arguments, 2) == (3, "", cause)
    assert document(*arguments, 3)["operations"][1] == {
        "job": 1,
        "op": 2,
        "machine": 1,
        "start": 3,
        "end": 12,
    }


def test_the_text_and_the_files(run):
    files = "--csv", "plan.csv", "--gantt", "plan.svg"
    code, out, _ = run(*RECOVER, "--fail", "1:5", "--fail", "8:5", "--strategy", "repair", *files)
    assert code == 0
    assert all(
        words in out for words in ("Makespan 32", "Resilience 0.7558", "Repair machine 8 from 8 to 13")
    )
    assert len(Path("plan.csv").read_text().splitlines()) == 1 + 32 + 2
    assert "failure at 8" in Path("plan.svg").read_text()


def test_a_second_failure_must_name_the_repairs_that_are_still_open(run, document):
    document(*RECOVER, "--fail", "1:10")
    second = "recover", SHOP, "--plan", "last.json", "--at", 12, "--fail", "2:3"
    assert "add --fail 1:6" in run(*second)[2]
    assert {"machine": 1, "start": 12, "end": 18} in document(*second, "--fail", "1:6")["repairs"]


def test_a_plant_with_orders(run, document):
    shop = PLANT, "--orders", "orders.csv", "--start", "2027-03-01T06:00"
    plan = document("schedule", *shop, iterations=200)
    assert (len(plan["operations"]), len(plan["moves"]), plan["tardiness"]) == (8, 12, 0)
    recover = "recover", *shop, "--plan", "last.json", "--at", 200
    assert run(*recover, "--fail", "saw1:never")[0] == 3
    assert run(*recover, "--fail", "saw1:300", "--crews", 0)[0] == 3
    after = document(*recover, "--fail", "saw1:900", iterations=200)
    assert after["repairs"] == [{"machine": "saw1", "start": 200, "end": 1100}]
    assert after["resilience"] == pytest.approx(exp(1 - after["makespan"] / plan["makespan"]))

    Path("last.json").write_text(json.dumps(plan | {"moves": plan["moves"][1:]}))
    code, _, err = run(*recover, "--fail", "saw1:900")
    assert (code, err.startswith("smcn: last.json: moves: ")) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("schedule", "none.fjs"), "none.fjs: cannot be read"),
        (("schedule", PLAN), "line 1: expected the header"),
        (("schedule", SHOP, "--seconds", "nan"), "--seconds: nan is not a number from 0"),
        (("schedule", SHOP, "--iterations", "0"), "--iterations: 0 is not a whole number from 1"),
        (("schedule", SHOP, "--seed", "x"), "--seed: 'x' is not a whole number"),
        (("schedule", SHOP, "--solver", "best"), "--solver: 'best' is not one of"),
        (("schedule", SHOP, "--orders", "orders.csv"), "--orders: is for a plant file"),
        (("schedule", SHOP, "--gantt", "none/plan.svg"), "its directory does not exist"),
        (("schedule", PLANT), "say what to make with --orders"),
        (("schedule", PLANT, "--orders", "orders.csv"), "orders.csv: line 3, column due"),
        (("schedule", PLANT, "--orders", "orders.csv", "--csv", "orders.csv"), "is in use by this command"),
        (("schedule", PLANT, "--orders", "orders.csv", "--start", "today"), "--start: 'today' is not a date"),
        ((*RECOVER, "--fail", "9:5"), "no machine '9'; they go from 1 to 8"),
        ((*RECOVER, "--fail", "1"), "is not MACHINE:TIME"),
        ((*RECOVER, "--fail", "1:-2"), "--fail: -2.0 is not a number from 0"),
        ((*RECOVER, "--fail", "1:2", "--fail", "1:3"), "machine 1 is given twice"),
        ((*RECOVER, "--fail", "1:2", "--crews", "-1"), "--crews: -1 is not"),
        (("recover", SHOP, "--plan", SHOP, "--at", 1, "--fail", "1:2"), "is not a plan"),
    ],
)
def test_bad_input_gets_one_line(run, arguments, message):
    code, out, err = run(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_public_names_load_on_first_use():
    script = """
import sys, smcn.cli
assert "numpy" not in sys.modules
import smcn.commands.whatif, smcn.scheduling.api
assert all(callable(getattr(smcn, name)) for name in smcn.__all__)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
