"""The bench, through real pseudo-terminals and pyserial."""

import os
import queue
import threading
import time

import psutil
import pytest
import serial

from smcn_bridge.gateway_link import Connected, GatewayLink, Lost
from smcn_bridge.messages import Progress, Start, State, Status, Telemetry
from smcn_hil.bench import Bench
from smcn_hil.pty_port import PtyPort
from smcn_twin.model.plant import Service, Vertex

pytestmark = pytest.mark.timeout(30)

START = Start(1, "s1", 1000, "p1")


def machine(name="m1"):
    return Vertex(name, "machine", "c1", (Service("s1"),))


class Gateway:
    def __init__(self, path):
        self.port = serial.Serial(str(path), timeout=0.05)
        self.link = GatewayLink(1, time.monotonic())
        self.events = []

    def next_event(self):
        while not self.events:
            self.port.write(self.link.take_output())
            data, now = self.port.read(self.port.in_waiting or 1), time.monotonic()
            events = self.link.receive(data, now) + self.link.tick(now)
            self.events += [event for event in events if not isinstance(event, Telemetry)]
        return self.events.pop(0)

    def send(self, command):
        self.link.send(command, time.monotonic())
        return self.next_event()


@pytest.fixture
def bench():
    with Bench(speed=0) as bench:
        yield bench


@pytest.fixture
def device(bench, tmp_path):
    return bench.add(machine(), tmp_path / "ports" / "m1")


@pytest.fixture
def gateway(device):
    gateway = Gateway(device.path)
    with gateway.port:
        gateway.connected = gateway.next_event()
        yield gateway


def test_several_devices_run_their_jobs_and_repairs_on_the_real_clock(tmp_path):
    with Bench(speed=100) as bench:
        for name in ("m1", "m2", "m3"):
            bench.add(machine(name), tmp_path / name)
        for name, device in bench.devices.items():
            gateway = Gateway(tmp_path / name)
            with gateway.port:
                assert gateway.next_event().id == name
                assert gateway.send(START).progress is Progress.RUNNING
                assert gateway.next_event().progress is Progress.DONE
                device.fail(repair_s=2.3)
                fault = gateway.next_event()
                assert (fault.state, fault.repair_s) == (State.FAULT, 2.3)
                assert gateway.next_event().state is State.IDLE
            assert device.completed == [START]


def test_a_fault_aborts_the_job(device, gateway):
    gateway.send(START)
    assert (device.busy, device.failed) == (True, False)
    device.fail()
    assert (device.busy, device.failed) == (False, True)
    assert gateway.next_event().progress is Progress.ABORTED
    device.repair()
    assert gateway.next_event() == Status(State.IDLE, 1, Progress.ABORTED)
    assert device.completed == []


def test_an_unplugged_controller_runs_on_and_returns_behind_the_same_path(device, gateway):
    gateway.send(START)
    device.unplug()
    assert not device.plugged
    assert not device.path.is_symlink()
    with pytest.raises(OSError, match=r"Input/output error|disconnected"):
        gateway.next_event()
    device.finish()
    device.plug()
    again = Gateway(device.path)
    with again.port:
        connected = again.next_event()
    assert connected.boot_id == gateway.connected.boot_id
    assert connected.status == Status(State.IDLE, 1, Progress.DONE)


def test_a_reset_loses_the_job_and_changes_the_boot_id(device, gateway):
    gateway.send(START)
    device.reset()
    assert isinstance(gateway.next_event(), Lost)
    connected = gateway.next_event()
    assert isinstance(connected, Connected)
    assert connected.boot_id != gateway.connected.boot_id
    assert connected.status == Status()


def test_on_command_runs_in_the_bench_thread_and_may_act_or_raise(device, gateway, caplog):
    calls = queue.SimpleQueue()

    def on_command(command):
        calls.put((command, threading.current_thread().name))
        device.finish()
        raise KeyError("a mistake")

    device.on_command = on_command
    gateway.send(START)
    assert calls.get() == (START, "bench")
    assert gateway.next_event().progress is Progress.DONE
    assert gateway.send(START).progress is Progress.DONE
    assert "on_command of m1 raised" in caplog.text


def test_a_port_that_nobody_reads_never_blocks_and_never_echoes(tmp_path):
    port = PtyPort(tmp_path / "port")
    for _ in range(1000):
        port.write(bytes(range(256)) * 4)
    assert port.read() == b""
    port.close()


def test_closing_leaves_no_handle_thread_or_symlink(tmp_path):
    handles, threads = psutil.Process().num_fds(), set(threading.enumerate())
    with Bench() as bench:
        device = bench.add(machine(), tmp_path / "m1", plugged=False)
        assert os.listdir(tmp_path) == []
        for _ in range(50):
            device.unplug()
            device.plug()
            device.plug()
    bench.close()
    assert os.listdir(tmp_path) == []
    assert psutil.Process().num_fds() <= handles
    assert set(threading.enumerate()) <= threads
    with pytest.raises(RuntimeError, match="closed"):
        device.plug()


def test_a_stale_symlink_is_replaced_but_a_file_is_not(bench, tmp_path):
    (tmp_path / "stale").symlink_to(tmp_path / "gone")
    (tmp_path / "notes").write_text("mine")
    assert bench.add(machine("m1"), tmp_path / "stale").path.is_char_device()
    with pytest.raises(FileExistsError):
        bench.add(machine("m2"), tmp_path / "notes")
    with pytest.raises(ValueError, match="already on the bench"):
        bench.add(machine("m1"), tmp_path / "other")
    assert (tmp_path / "notes").read_text() == "mine"
    assert list(bench.devices) == ["m1"]
