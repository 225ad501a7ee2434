import re
from pathlib import Path

import pytest

from benchmarks import __main__ as runner

ROOT = Path(__file__).parents[2]
CONCLUDES = (
    "from benchmarks.report import Row, conclude;"
    "raise SystemExit(conclude([Row('a', '1 s', '0 s', True), Row('b', '≤ 1 s', '2 s\\npeer 3 s', {})]))"
)


def test_the_runner_has_the_commands_of_the_page_and_no_others():
    page, shown = (ROOT / "docs" / "benchmarks.md").read_text("utf-8"), set()
    for name, choices, rest in re.findall(r"`python -m benchmarks\.(\w+)(?: \[([\w|]+)\])?([^`]*)`", page):
        shown |= {f"{name} {choice}".strip() + rest for choice in choices.split("|")}
    assert shown == set(runner.RUNS)
    assert all((ROOT / "benchmarks" / f"{name}.py").is_file() for name in runner.NAMES)


@pytest.mark.parametrize(
    ("program", "misses"),
    [
        (CONCLUDES.format(True), []),
        (CONCLUDES.format(False), ["b: 2 s; peer 3 s; the goal is ≤ 1 s"]),
        ("1 / 0", ["did not finish (exit 1)"]),
    ],
    ids=["met", "missed", "broken"],
)
def test_it_learns_what_a_benchmark_has_missed(program, misses, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert runner.misses_of(["-c", program]) == misses


def test_it_goes_on_after_a_miss_and_says_what_it_has_left_out(monkeypatch, capsys):
    monkeypatch.setattr(runner, "RUNS", ("absent one", "absent two", "other", "schedule DIR", "soak"))
    monkeypatch.setattr(runner, "NAMES", ("absent", "other", "schedule", "soak"))
    assert runner.main(["absent", "schedule", "soak", "--no-soak"]) == 1
    assert capsys.readouterr().out.partition("Missed:\n")[2].splitlines() == [
        "absent one: did not finish (exit 1)",
        "absent two: did not finish (exit 1)",
        runner.NO_INSTANCES,
    ]


@pytest.mark.parametrize("arguments", [["sook"], ["--fjsp", "missing"]])
def test_bad_arguments_are_refused_before_anything_runs(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        runner.main(arguments)
    assert arguments[-1] in capsys.readouterr().err
