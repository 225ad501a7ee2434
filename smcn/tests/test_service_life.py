"""Signals, exits and what systemd is told, with a real process and a real datagram socket."""

import json
import os
import signal
import socket
import subprocess
import sys
import uuid
from contextlib import contextmanager

import pytest

SERVICE = """
import asyncio, signal, sqlite3, sys
from pathlib import Path
from smcn.cli import app, main
from smcn.commands.running import run_until_stopped
from smcn_twin.errors import InputError

def reload():
    asyncio.get_running_loop()
    exec(input())

async def work():
    exec(sys.argv[2])
    await asyncio.Future()

@app.command()
def serve(first: str, reloads: bool = True):
    run_until_stopped(work(), Path("state"), reload=reload if reloads else None)

signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
main()
"""
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


class Service(subprocess.Popen):
    def hears(self, *skipped):
        while (message := self.systemd.recv(4096).decode()) in skipped:
            pass
        return dict(line.split("=", 1) for line in message.split("\n"))

    def reload(self, code):
        print(code, file=self.stdin, flush=True)
        self.send_signal(signal.SIGHUP)


@contextmanager
def service(*arguments, address=None, **variables):
    address = address or f"@smcn-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address.replace("@", "\0"))
        systemd.settimeout(30)
        environment = os.environ | {"NOTIFY_SOCKET": address} | variables
        with Service(
            [sys.executable, "-c", SERVICE, "serve", *arguments], env=environment, **PIPES
        ) as process:
            process.systemd = systemd
            try:
                yield process
            finally:
                process.kill()


@pytest.mark.parametrize("abstract", [True, False])
def test_a_life_from_ready_to_stopping(abstract, tmp_path_factory):
    address = None if abstract else str(tmp_path_factory.mktemp("n") / "s")
    with service("pass", address=address, WATCHDOG_USEC="1000", WATCHDOG_PID="1") as process:
        assert process.hears() == {"READY": "1", "STATUS": "Running"}
        for code, status in [
            (
                "raise InputError('a.toml', 'id', 'bad\\nMAINPID=1')",
                "old configuration: a.toml: id: bad MAINPID=1",
            ),
            ("1 / 0", "the last reload failed"),
            ("print('reloaded')", "Running"),
        ]:
            process.reload(code)
            assert process.hears().keys() == {"RELOADING", "MONOTONIC_USEC"}
            assert process.hears()["STATUS"].endswith(status)
        process.terminate()
        assert process.hears()["STOPPING"] == "1"
        out, log = process.communicate()
    assert (process.returncode, out) == (0, "reloaded\n")
    assert log.splitlines()[0].endswith(
        "ERROR a.toml: id: bad MAINPID=1; the old configuration stays in force"
    )
    assert "ZeroDivisionError" in log


def test_a_stuck_loop_starves_the_watchdog():
    with service("pass", WATCHDOG_USEC="200000") as process:
        assert "READY" in process.hears("WATCHDOG=1")
        assert process.hears() == {"WATCHDOG": "1"}
        process.reload("input()")
        assert "RELOADING" in process.hears("WATCHDOG=1")
        process.systemd.settimeout(0.4)
        with pytest.raises(TimeoutError):
            process.hears()


def test_without_a_reload_a_hang_up_stops_it():
    with service("pass", "--no-reloads") as process:
        process.hears()
        process.send_signal(signal.SIGHUP)
        assert process.wait(30) == 0


@pytest.mark.parametrize(
    ("errors", "code", "line"),
    [
        ("OSError('gone'), InputError('a.toml', 'id', 'is taken')", 2, "smcn: a.toml: id: is taken"),
        ("sqlite3.Error('full')", 1, "smcn: state: the state cannot be stored: full"),
        ("OSError('gone')", 1, "smcn: gone"),
    ],
)
def test_a_nested_failure_is_one_line_and_never_ready(errors, code, line):
    with service(f"raise ExceptionGroup('', [ExceptionGroup('', [{errors}])])") as process:
        assert (process.communicate()[1], process.returncode) == (f"{line}\n", code)
        process.systemd.setblocking(False)
        with pytest.raises(BlockingIOError):
            process.hears()


@pytest.mark.parametrize(("error", "code"), [("KeyError('why')", 1), ("InputError('', '', 'why')", 2)])
def test_the_last_words_are_json_too(error, code):
    with service(f"raise {error}", SMCN_LOG_FORMAT="json") as process:
        entry = json.loads(process.communicate()[1])
    assert process.returncode == code
    assert "why" in entry.get("exception", entry["message"])


def test_an_unknown_log_format_is_refused():
    with service("pass", SMCN_LOG_FORMAT="xml") as process:
        assert process.communicate()[1] == "smcn: SMCN_LOG_FORMAT: must be text or json, not 'xml'\n"
    assert process.returncode == 2
