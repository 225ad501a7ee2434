"""`smcn market simulate`, as a user runs it."""

import json
from xml.etree import ElementTree

import pytest
from scipy import stats
from typer.testing import CliRunner

from smcn.cli import app
from smcn.commands.market import simulate
from smcn_twin.errors import InputError
from smcn_twin.market.study.case import Size, draw_case
from smcn_twin.market.study.run import run_case

SMALL = "--runs", 4, "--steps", 30, "--probabilities", "0.9,0.2,0.5"


def smcn(*arguments):
    arguments = ["market", "simulate", *map(str, arguments)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def texts(chart):
    return [each.text for each in ElementTree.parse(chart).iterfind(".//{*}text")]


def test_json_holds_the_means_and_intervals_of_the_runs():
    document = json.loads(
        smcn(*SMALL, "--seed", 3, "--providers", 12, "--carriers", 2, "--overtaking", "--json")
    )
    points = document.pop("points")
    assert document == {"providers": 12, "carriers": 2, "steps": 30, "runs": 4, "seed": 3, "overtaking": True}
    assert [(point["probability"], point["runs"]) for point in points] == [(0.2, 4), (0.5, 4), (0.9, 4)]
    cases = [draw_case(Size(12, 2, 30), 3, run) for run in range(4)]
    hauled, unhauled = (
        [max(job.delivered_h for job in run_case(case, 0.9, logistics, True)) for case in cases]
        for logistics in (True, False)
    )
    for side, expected in {
        "with_logistics": stats.ttest_1samp(hauled, 0),
        "without_logistics": stats.ttest_1samp(unhauled, 0),
        "difference": stats.ttest_rel(hauled, unhauled),
    }.items():
        found, (low, high) = points[2][side]["total_completion_h"], expected.confidence_interval()
        assert [found["mean"], *found["interval"]] == pytest.approx([(low + high) / 2, low, high])


def test_the_table_shows_the_same_figures():
    point = json.loads(smcn(*SMALL, "--json"))["points"][1]
    rows = [line for line in smcn(*SMALL).splitlines() if line.split()[:1] == ["0.5"]]
    for row, side in zip(rows, ("with_logistics", "without_logistics"), strict=True):
        waiting = point[side]["waiting_h"]
        assert f"{waiting['mean']:.1f} ± {waiting['interval'][1] - waiting['mean']:.1f}" in row


def test_the_seed_decides_the_figures_and_the_workers_do_not(monkeypatch):
    monkeypatch.setattr(simulate, "TENDERS_A_WORKER", 1)
    alone = smcn(*SMALL, "--workers", 1, "--json")
    assert smcn(*SMALL, "--workers", 2, "--json") == alone
    assert (
        json.loads(smcn(*SMALL, "--workers", 1, "--seed", 1, "--json"))["points"]
        != json.loads(alone)["points"]
    )


def test_the_charts(tmp_path):
    curves, gantt = tmp_path / "curves.svg", tmp_path / "gantt.svg"
    smcn(*SMALL, "--curves", curves, "--gantt", gantt)
    assert [text.split()[-1] for text in texts(curves) if "(" in text] == [
        "(AMT)",
        "(AWT)",
        "(ATCT)",
        "(ATTCT)",
    ]
    lines = [line.get("points").split() for line in ElementTree.parse(curves).iterfind("{*}polyline")]
    assert [len(line) for line in lines] == [2] * 2 + [3] * 8

    subtasks = sum(len(task.subtasks) for task in draw_case(Size(steps=30), 0, 0).tasks if task.chance < 0.5)
    hauled, unhauled = ElementTree.parse(gantt).iterfind("{*}svg")
    assert unhauled.get("y") == hauled.get("height")
    assert [len(each.findall("*[@class='work']")) for each in (hauled, unhauled)] == [subtasks] * 2
    assert [bool(each.findall("*[@class='move']")) for each in (hauled, unhauled)] == [True, False]


def test_runs_without_a_task_are_left_out_and_a_single_run_has_no_interval(tmp_path):
    charts = "--curves", tmp_path / "curves.svg", "--gantt", tmp_path / "gantt.svg"
    chances = [draw_case(Size(steps=1), 0, run).tasks[0].chance for run in range(6)]
    between = sum(sorted(chances)[:2]) / 2
    (point,) = json.loads(smcn("--steps", 1, "--runs", 6, "--probabilities", between, *charts, "--json"))[
        "points"
    ]
    assert (point["runs"], point["with_logistics"]["tasks"]) == (1, {"mean": 1, "interval": None})
    assert "±" not in smcn("--steps", 5, "--runs", 1, "--probabilities", 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--probabilities 0.5,often", "--probabilities: 'often' is not a number"),
        ("--probabilities 0", "--probabilities: 0 is not above 0 and at most 1"),
        ("--probabilities 1.5", "--probabilities: 1.5 is not above 0"),
        ("--probabilities nan", "--probabilities: nan is not above 0"),
        ("--probabilities " + ",".join(f"0.{n:03}" for n in range(1, 102)), "pass the limit of 100"),
        ("--probabilities 1e-9 --runs 1", "at 1e-09 no task arrived in any run"),
        ("--runs 0", "--runs: 0 is not a whole number from 1 to 1,000"),
        ("--runs 1000 --steps 5000", "make 55,000,000 tenders; the limit is 5,000,000"),
        ("--steps 2.5", "--steps: '2.5' is not a whole number"),
        ("--providers 3", "--providers: 3 is not a whole number from 4 to 100"),
        ("--carriers 11", "--carriers: 11 is not a whole number from 1 to 10"),
        ("--seed -1", "--seed: -1 is not a whole number"),
        ("--workers 0", "--workers: 0 is not a whole number"),
        ("--curves nowhere/out.svg", "its directory does not exist"),
        ("--curves out.svg --gantt out.svg", "is in use by this command already"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        smcn(*arguments.split())
