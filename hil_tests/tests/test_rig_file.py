"""Boards that a rig file names. A virtual controller on a pseudo-terminal stands in for each."""

import json
import os
import sys
import threading
from xml.etree import ElementTree

import pytest
import serial
import typer
from typer.testing import CliRunner

from smcn.commands.hil import hil
from smcn_hil.bench import Bench
from smcn_hil.rig import suite
from smcn_hil.rig.built_in import MACHINE, VEHICLE
from smcn_twin.errors import InputError

app = typer.Typer()
app.command()(hil)

BOARD = '[[board]]\nname = "b1"\nport = "tty"\n'


@pytest.fixture
def run(tmp_path, monkeypatch):
    def invoke(text, *scenarios, flags=("--json",)):
        (tmp_path / "rig.toml").write_text(f"format = 1\n{text}")
        if scenarios:
            monkeypatch.setattr(suite, "SCENARIOS", [s for s in suite.SCENARIOS if s.name in scenarios])
        return CliRunner().invoke(app, ["--rig", str(tmp_path / "rig.toml"), *flags])

    return invoke


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


def outcomes(done):
    return {
        each["scenario"]: each["reason"] or each["outcome"] for each in json.loads(done.stdout)["results"]
    }


def python(code):
    return json.dumps([sys.executable, "-Sc", code])


def test_a_board_with_only_a_port_skips_what_it_lacks(run, bench, tmp_path):
    device = bench.add(VEHICLE, tmp_path / "tty")
    expected = {
        "runs jobs": "passed",
        "aborts on a fault": "the rig file gives this board no `fault`",
        "flipped bytes": "passed",
        "finishes while unplugged": "it is for a machine",
        "stops while unplugged": "it needs a job of at least 5 s",
        "a reset in mid-job": "the rig file gives this board no `reset`",
    }
    done = run(f'{BOARD}job_s = 0.1\nsource = "dock"\ntarget = "mill1"', *expected)
    assert (outcomes(done), done.exit_code) == (expected, 0)
    assert "start real jobs" in done.stderr
    assert json.loads(done.stdout)["results"][2]["counters"]["damaged"] >= 1
    assert {(command.source, command.target) for command in device.completed} == {("dock", "mill1")}


def test_commands_reset_and_fault_a_board(run, bench, tmp_path):
    device = bench.add(MACHINE, tmp_path / "tty")
    actions = {"reset": device.reset, "fail": device.fail, "repair": device.repair}
    for name in ("ask", "answer"):
        os.mkfifo(tmp_path / name)

    def relay_box():
        while word := (tmp_path / "ask").read_text():
            actions[word]()
            (tmp_path / "answer").write_text("done")

    reset, fail, repair = (python(f"open('ask', 'w').write({w!r}); open('answer').read()") for w in actions)
    box = threading.Thread(target=relay_box, daemon=True)
    box.start()
    text = f'{BOARD}service = "fine"\nreset = {reset}\nfault = {{ on = {fail}, off = {repair} }}'
    done = run(text, "aborts on a fault", "a reset in mid-job")
    (tmp_path / "ask").write_text("")
    box.join()
    assert list(outcomes(done).values()) == ["passed", "passed"]
    assert {command.service for command in device.completed} == {"fine"}


def test_modem_lines_reset_and_fault_a_board(run, bench, tmp_path, monkeypatch):
    """A pseudo-terminal has no modem lines, so pyserial's calls to set them act on the device."""
    device, levels = bench.add(MACHINE, tmp_path / "tty"), []

    def set_dtr(port):
        levels.append(port.dtr)
        if port.dtr:
            device.reset()

    monkeypatch.setattr(serial.Serial, "_update_dtr_state", set_dtr)
    monkeypatch.setattr(
        serial.Serial, "_update_rts_state", lambda p: device.repair() if p.rts else device.fail()
    )
    done = run(f'{BOARD}reset = "dtr"\nfault = "!rts"', "aborts on a fault", "a reset in mid-job")
    assert list(outcomes(done).values()) == ["passed", "passed"]
    # Released as the port opens, then a pulse before each scenario, one in the second, and one at the end.
    assert levels == [False, *[True, False] * 4]
    assert not device.failed


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("timeout_s = 0.2", "tty: there is no such port"),
        ('reset = "rts"', "cannot be set: there is no such port"),
        ('reset = ["./absent"]', "./absent cannot be run"),
        ("reset = " + python("import sys; sys.exit('\\x1bno probe')"), "exited with 1: ?no probe"),
        ("timeout_s = 0.2\nreset = " + python("import time; time.sleep(60)"), "did not end within 0.2 s"),
    ],
)
def test_a_board_that_is_not_ready_fails_once_and_exits_1(run, tmp_path, setting, reason):
    done = run(BOARD + setting, flags=["--junit", str(tmp_path / "out.xml")])
    assert done.exit_code == 1
    assert reason in done.stdout
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    (failure,) = root.iter("failure")
    assert reason in failure.get("message")
    assert (root.get("failures"), root.get("skipped")) == ("1", str(len(suite.SCENARIOS) - 1))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "board: write [[board]]"),
        ('[[board]]\nname = "b1"', "board[1].port: is missing"),
        (BOARD + "rest = 1", "board[1].rest: unknown key"),
        (BOARD + 'reset = "st-flash reset"', 'board[1].reset: must be "dtr"'),
        (BOARD + "reset = []", "a program and its arguments"),
        (BOARD + 'power = ["relay"]', "board[1].power: needs two commands"),
        (BOARD + 'fault = { on = ["relay"] }', "board[1].fault.off: is missing"),
        (BOARD + 'reset = "dtr"\nfault = "!dtr"', "one modem line for two things"),
        (BOARD.replace("tty", "socket://127.0.0.1:1") + 'reset = "dtr"', "no modem lines"),
        (BOARD + "job_s = nan", "board[1].job_s: must be a number"),
        (BOARD + BOARD, "board[2]: duplicate name"),
        (BOARD + BOARD.replace("b1", "b2"), "board[2]: duplicate port"),
    ],
)
def test_a_bad_file_is_told_with_the_place_and_the_cause(run, text, complaint):
    error = run(text).exception
    assert isinstance(error, InputError)
    assert "rig.toml: " in str(error)
    assert complaint in str(error)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [(["--rig", "qmeu"], "must be virtual, qemu or a rig file"), (["--junit", "."], "cannot be written")],
)
def test_bad_flags_are_refused_before_the_run(flags, complaint):
    done = CliRunner().invoke(app, flags)
    assert isinstance(done.exception, InputError)
    assert complaint in str(done.exception)
    assert "Running" not in done.stderr


def test_the_report_is_never_written_over_the_rig_file(run, tmp_path):
    done = run(BOARD, flags=["--junit", str(tmp_path / "rig.toml")])
    assert "is in use by this command already" in str(done.exception)
    assert "[[board]]" in (tmp_path / "rig.toml").read_text()
