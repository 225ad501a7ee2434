"""`smcn probe` on serial ports, run as a user runs it."""

import asyncio
import contextlib
import errno
import json
import os
import select
import signal
import socket
import subprocess
import sys
import time

import pytest
import serial

from firmware_bridge.tests.test_rfid_codecs import EXAMPLES, each_example
from smcn.commands.probe import probe
from smcn_bridge.gateway_link import GatewayLink
from smcn_bridge.messages import Carry
from smcn_edge.drivers.port import Port
from smcn_edge.drivers.reader_settings import read_readers
from smcn_edge.settings import load_settings
from smcn_hil.bench import Bench
from smcn_hil.pty_port import PtyPort
from smcn_hil.reader import VirtualReader
from smcn_twin.errors import InputError
from smcn_twin.files.section import read_toml
from smcn_twin.model.plant import Service, Vertex

pytestmark = pytest.mark.timeout(90)


@contextlib.contextmanager
def probing(*arguments):
    command = [sys.executable, "-m", "smcn", "probe", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def interrupt_at(process, text):
    """All of the output of a probe that gets Ctrl-C once it has printed `text`."""
    output = ""
    while text not in output:
        line = process.stdout.readline()
        assert line, output + process.stderr.read()
        output += line
    process.send_signal(signal.SIGINT)
    output += process.stdout.read()
    assert (process.stderr.read(), process.wait()) == ("", 0)
    return output


def events(output):
    return [json.loads(line) for line in output.splitlines()]


def paste(tmp_path, section):
    (tmp_path / "gateway.toml").write_text(f'format = 1\nid = "g1"\n{section}')
    return tmp_path / "gateway.toml"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "port"


@pytest.fixture
def wire(path):
    with contextlib.closing(PtyPort(path)) as wire:
        yield wire


@each_example
def test_an_example_frame_is_one_tag_line_however_early_it_comes(path, wire, kind, frame, tag):
    wire.write(frame * 3)
    with probing(path, "--reader", kind, "--json") as process:
        lines = events(interrupt_at(process, '"tag"'))
    assert [line for line in lines if "tag" in line] == [{"tag": tag}]
    assert lines[-1]["counters"]["reads"] == 3


@pytest.mark.parametrize("variant", ["id12", "pn532", "aa", "uhf288", "crlf"])
def test_a_reader_is_recognised(tmp_path, path, variant):
    kind, _, tag = EXAMPLES[variant]
    with VirtualReader(kind, path, variant) as reader, probing(path, "--json") as process:
        reader.show(tag)
        summary = events(interrupt_at(process, json.dumps({"tag": tag})))[-1]
    tables = dict(read_toml(paste(tmp_path, summary["section"])).entries())
    [settings] = read_readers(tables["reader"])
    assert (summary["found"], settings.kind, settings.port) == (kind, kind, str(path))


def test_a_controller_is_described_safely_and_never_commanded(tmp_path, path):
    commands = []
    with Bench(speed=0) as bench:
        device = bench.add(Vertex("m1\x1b[2J", "machine", "c1", (Service("s\x9b1", process="mill\a"),)), path)
        device.on_command = commands.append
        device.fail()
        with probing(path) as process:
            output = interrupt_at(process, "Telemetry:")
    for expected in (
        "Controller m1\\x1b[2J: a machine",
        "service s\\x9b1 (mill\\x07)",
        "status: fault",
        "damaged 0",
    ):
        assert expected in output
    assert output.replace("\n", "").isprintable()
    assert load_settings(paste(tmp_path, output[output.index("# For") :])).ports[0].port == str(path)
    assert commands == []


def test_a_vehicle_in_mid_job_is_not_set_moving(path):
    with Bench(speed=0) as bench:
        device = bench.add(Vertex("v1", "vehicle", "s1", (Service("t1"),), capacity=1), path)
        link = GatewayLink(1, time.monotonic())
        with serial.Serial(str(path), timeout=0.05) as port:
            while not device.busy:
                port.write(link.take_output())
                data, now = port.read(port.in_waiting or 1), time.monotonic()
                was_connected = link.connected
                link.receive(data, now)
                link.tick(now)
                if link.connected and not was_connected:
                    link.send(Carry(1, "t1", 1000, 1000, 1, "a", "b"), now)
        with probing(path, "--json") as process:
            *_, controller, held, _ = events(process.communicate()[0])
        assert (controller["status"]["progress"], held["event"]) == ("running", "held")
        assert not device._controller._link.connected


@pytest.mark.parametrize(
    ("data", "hint"),
    [(b"", "TX and RX"), (b"\xf8\x80\x1b[2J\xfe" * 9, "baud rate"), (b"boot ok\r\n", "--reader line")],
)
def test_what_is_not_recognised_is_shown_with_a_hint(path, wire, capsys, data, hint):
    wire.write(data)
    probe(str(path), seconds=1)
    output = capsys.readouterr().out
    assert hint in output
    assert data[-8:].hex(" ") in output
    assert output.replace("\n", "").isprintable()
    assert "[[" not in output


def test_a_loop_is_told_from_a_device():
    with probing("loop://", "--json") as process:
        assert events(interrupt_at(process, "TX is joined to RX"))[-1]["found"] is None


def test_unplugging_ends_it_with_the_counters_and_one_line(path):
    wire = PtyPort(path)
    with probing(path, "--reader", "m100", "--json") as process:
        select.select([wire], [], [])
        wire.close()
        output, complaint = process.communicate()
    assert (process.returncode, complaint.count("\n"), events(output)[-1]["event"]) == (2, 1, "summary")


def test_a_missing_port_exits_2_with_one_line(path):
    with probing(path) as process:
        output, complaint = process.communicate()
    assert (process.returncode, output, complaint.count("\n")) == (2, "", 1)
    assert f"{path}: there is no such port; check the cable" in complaint


def test_a_port_that_is_busy_forbidden_or_a_file_gets_its_remedy(tmp_path, path, wire, monkeypatch):
    with serial.Serial(str(path), exclusive=True), pytest.raises(InputError, match=r"busy: .*; stop"):
        probe(str(path))
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a serial port"):
        probe(str(tmp_path / "file"))

    def refuse(*_):
        """File modes do not stop root, which may be running the tests."""
        raise OSError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(InputError, match=r"permission denied; .*dialout"):
            probe(str(path))


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("socket://127.0.0.1", "the port number is missing; write socket://HOST:PORT"),
        ("SOCKET://127.0.0.1:", "the port number is missing"),
        ("rfc2217://127.0.0.1?timeout=1", "the port number is missing; write rfc2217://HOST:PORT"),
        ("socket://127.0.0.1:70000", "the port number must be from 1 to 65535"),
        ("rfc2217://127.0.0.1:abc", "the port number must be from 1 to 65535"),
        ("loop://?speed=1", "no option 'speed'"),
        ("loop://?logging=loud", "logging must be one of debug"),
        ("hwgrep://(", "cannot read this URL"),
    ],
)
def test_a_bad_url_gets_its_cause_from_the_probe_and_from_the_gateway_s_port(url, cause):
    with pytest.raises(InputError, match=cause):
        probe(url)
    with pytest.raises(OSError, match=cause):
        asyncio.run(Port.open(url, 9600))


@pytest.mark.parametrize(("flag", "value"), [("reader", "rc522"), ("baud", 0), ("seconds", float("nan"))])
def test_a_bad_flag_is_named(path, flag, value):
    with pytest.raises(InputError, match=f"--{flag}: must be"):
        probe(str(path), **{flag: value})


def test_an_opc_ua_address_goes_to_the_opc_ua_probe():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"opc.tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="OPC UA server is running"):
            probe(url)
        with pytest.raises(InputError, match="--baud: is only for a serial port"):
            probe(url, baud=9600)
