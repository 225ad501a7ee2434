"""A reader's shell, into which the commands of one page are typed in turn."""

import contextlib
import io
import os
import re
import shlex
import signal
import subprocess
import sysconfig
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest

from edge.tests.listener import wait_for
from smcn.cli import main
from smcn.tests.manual_blocks import invocations
from smcn.tests.manual_syntax import resolve
from smcn_hil.broker import free_port

PROGRAMS = {"smcn", "python", "curl", "make", "arm-none-eabi-gcc", "openssl"}
PROGRAMS |= {"cd", "cp", "mkdir", "touch", "echo", "cat", "sed", "umask", "export", "kill", "jobs"}
SERVERS = {"smcn demo", "smcn cloud", "smcn edge", "smcn broker", "smcn device", "smcn probe"}
SERVERS |= {"smcn market serve", "smcn market demo"}
"""They run until they are stopped. Without a `&`, that is at the end of their block."""
SOLVES = re.compile(
    r"(smcn (?:configure|schedule|recover|whatif|simulate|train|network|market (?:simulate|distances))"
    r" [^;|&<>$*]*?)(?: > (\S+))?"
)
"""These are called in the test's process, since loading the solvers costs far more than such a run."""
PORT = re.compile(r"(127\.0\.0\.1:|--port |--qemu |--opcua |^port = )(\d{4,5})\b", re.MULTILINE)
URL_HOST = re.compile(r"\w://([^/:\s'\"]+)")


def check_runnable(command):
    assert not re.search(r"\bsudo\b", command), "it needs root, so mark it with skip"
    for program, *arguments in invocations(command):
        assert program in PROGRAMS, f"the test does not run {program}, so mark it with skip"
        assert program != "make" or not {"test", "demo", "lint", "bench", "bundle"} & set(arguments), (
            "it builds a .venv, so mark it with skip"
        )
    check_loopback(command)


def check_loopback(text):
    assert set(URL_HOST.findall(text)) <= {"127.0.0.1"}, "it names another host, so swap that or skip it"


class Terminal:
    def __init__(self, directory, logs):
        self._logs, self._count, self._demo_port = logs, 0, None
        self._ports = defaultdict(free_port)
        self._foreground, self._background, self._killed = {}, {}, set()
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        self._shell = subprocess.Popen(
            ["bash", "--norc", "-o", "pipefail"],
            cwd=directory,
            env=os.environ | {"PATH": path, "MAKEFLAGS": "", "no_proxy": "*"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        with self._shell:
            try:
                if kind is None:
                    self._stop(self._background)
            finally:
                os.killpg(self._shell.pid, signal.SIGKILL)

    @property
    def directory(self):
        return Path(psutil.Process(self._shell.pid).cwd())

    def on_free_ports(self, text):
        """Each port that the page names stands for one free port throughout."""
        return PORT.sub(lambda found: f"{found[1]}{self._port(int(found[2]))}", text)

    def type(self, command):
        """Gives what it has printed when it has ended, or as a server when it is ready.

        A server that an earlier page has left running is not started again.
        """
        check_runnable(command)
        if found := SOLVES.fullmatch(command):
            return self._call(*found.groups())
        for running, _, out in self._background.values():
            if command == running:
                return out.read_text()
        is_background = command.endswith("&")
        line, is_server = self._adapt(command.rstrip("& "))
        self._count += 1
        out, err = (self._logs / f"{self._count}.{stream}" for stream in ("out", "err"))
        is_job = is_background or is_server
        redirect = f"</dev/null >{shlex.quote(str(out))} 2>{shlex.quote(str(err))}"
        answer = self._ask(f"{{ {line}{' &' * is_job}\n}} {redirect}; echo {'$!' if is_job else '$?'}")
        if is_job:
            jobs = self._background if is_background else self._foreground
            jobs[answer] = command, err, out
            process = psutil.Process(answer)
            is_silent = not line.startswith("smcn")
            wait_for(
                lambda: out.stat().st_size or not _lives(process) or (is_silent and _connects(process)), 200
            )
            assert _lives(process), f"{command}: {err.read_text()}"
            if re.match(r"smcn (market )?demo", line):
                wait_for(lambda: "Ctrl-C" in out.read_text())
                self._ports[self._demo_port] = int(PORT.findall(out.read_text())[-1][1])
        else:
            assert answer == 0, f"{command}: exit {answer}: {out.read_text()[-500:]}{err.read_text()}"
        if line == "kill $(jobs -p)":
            self._killed |= self._background.keys()
        if line.startswith("smcn init"):
            for file in (self.directory / shlex.split(line)[2]).glob("*.toml"):
                file.write_text(self.on_free_ports(file.read_text()))
        return out.read_text()

    def end_block(self):
        self._stop(self._foreground)

    def _call(self, line, target):
        out = io.StringIO()
        with (
            contextlib.chdir(self.directory),
            contextlib.redirect_stdout(out),
            patch("sys.argv", shlex.split(line)),
            pytest.raises(SystemExit) as ended,
        ):
            main()
        assert not ended.value.code, f"{line}: exit {ended.value.code}"
        if target:
            (self.directory / target).write_text(out.getvalue())
        return out.getvalue()

    def _adapt(self, line):
        """Also says whether it is a server."""
        line = self.on_free_ports(line)
        if line.startswith("curl "):
            return line.replace("curl", "curl -q --fail-with-body -sS", 1), " -N " in line
        if not line.startswith("smcn "):
            return line, False
        name, command, rest = resolve(invocations(line)[0])
        defaults = {each.name: each.default for each in command.params}
        flags = ["--no-browser"] if defaults.get("browser") else []
        if name.endswith(" demo"):
            # A market's plants would take the ports after it, which need not be free.
            flags.append("--port 0")
            self._demo_port = defaults["port"]
        elif defaults.get("port") and "--port" not in rest:
            flags.append(f"--port {self._port(defaults['port'])}")
        line = line.replace(name, " ".join([name, *flags]), 1)
        ends = {"--seconds", "--help"} & set(rest) or "opc.tcp://" in line
        return line, name in SERVERS and not ends

    def _port(self, named):
        return named if named in self._ports.values() else self._ports[named]

    def _ask(self, line):
        print(line, file=self._shell.stdin, flush=True)
        return int(self._shell.stdout.readline())

    def _stop(self, jobs):
        while jobs:
            job, (command, err, _) = jobs.popitem()
            # A second signal would cut its exit short, and the number of one that has ended may be another's.
            kill = "" if job in self._killed else f"jobs -pr | grep -x {job} | xargs -r kill;"
            status = self._ask(f"{kill} wait {job}; echo $?")
            assert status == 0 or not command.startswith("smcn"), (
                f"{command}: exit {status}: {err.read_text()}"
            )


def _lives(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def _connects(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.net_connections("tcp")
    return False
