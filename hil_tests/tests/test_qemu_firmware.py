"""The firmware in QEMU: the rig's scenarios, and what only the firmware has."""

import contextlib
import json
import re
import shlex
import subprocess
import threading
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from edge.tests.listener import wait_for
from smcn.commands.hil import hil
from smcn_bridge.messages import Progress, ServiceOffer, State
from smcn_hil.broker import free_port
from smcn_hil.process import SMCN, child
from smcn_hil.rig import tester as testing
from smcn_hil.rig.board import Board
from smcn_hil.rig.built_in import MACHINE, VEHICLE, qemu_board
from smcn_hil.rig.firmware import PACKAGES, build_images, sources
from smcn_hil.rig.qemu import QemuBoard
from smcn_twin.errors import InputError

# It does what the ROM's does: its own vector table is in force as it jumps to the image's reset vector.
BOOTLOADER = """
    .syntax unified
    .global _start
    .thumb_func
    _start:
        ldr r0, =0xE000ED08
        ldr r1, =0x08019000
        str r1, [r0]
        ldr r0, =0x08000000
        ldr sp, [r0]
        ldr pc, [r0, #4]
"""

app = typer.Typer()
app.command()(hil)


@pytest.fixture(scope="module")
def images(need, tmp_path_factory):
    for program, package in PACKAGES.items():
        need(program, package)
    return build_images(tmp_path_factory.mktemp("with space, and comma"))


@contextlib.contextmanager
def connected(emulated):
    with (
        emulated,
        contextlib.closing((tester := testing.Tester(qemu_board(emulated), threading.Event())).cable),
    ):
        tester.connect()
        yield tester


def test_the_firmware_passes_every_scenario(images):
    done = CliRunner().invoke(app, ["--rig", "qemu", "--json"])
    results = json.loads(done.stdout)["results"]
    assert [result for result in results if result["outcome"] == "failed"] == []
    assert {r["scenario"] for r in results if r["outcome"] == "passed"} == {r["scenario"] for r in results}
    assert done.exit_code == 0


def test_a_missing_toolchain_gets_the_install_line(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    error = CliRunner().invoke(app, ["--rig", "qemu"]).exception
    assert isinstance(error, InputError)
    assert "apt-get install --no-install-recommends make gcc-arm-none-eabi qemu-system-arm" in str(error)


def test_a_board_is_what_its_block_says_and_runs_at_its_speed(images, tmp_path):
    with connected(QemuBoard(MACHINE, images["machine"], tmp_path, speed=100_000)) as tester:
        assert (tester.hello.id, tester.hello.kind) == ("machine", "machine")
        assert tester.hello.services == (
            ServiceOffer("rough", "milling", 2.3, 1, 20, 0.5, 4),
            ServiceOffer("fine", "", 6, 2, 45, 0, 7.5),
        )
        tester.complete(tester.begin(3600))


@pytest.mark.parametrize(
    ("vertex", "tasks"), [(MACHINE, []), (VEHICLE, ["fetch"])], ids=["machine", "vehicle"]
)
def test_a_missing_part_is_a_fault_until_the_sensor_sees_one(images, tmp_path, vertex, tasks):
    emulated = QemuBoard(vertex, images[vertex.kind], tmp_path)
    with connected(emulated) as tester:
        # The pins are read in order, so the fault's report shows that the part has gone.
        emulated.place_part(False)
        for is_on, state in ((True, State.FAULT), (False, State.IDLE)):
            emulated.fault(is_on)
            tester.expect(state, 0, Progress.NONE)
        job = tester.begin()
        tester.expect(State.FAULT, job, Progress.ABORTED)
        assert tester.status.fault_code == 2
        assert [mark.task for mark in emulated.marks() if mark.event == "begun"] == tasks
        emulated.place_part(True)
        tester.expect(State.IDLE, job, Progress.ABORTED)
        tester.complete(tester.begin())


def test_the_real_image_starts_its_watchdog_and_drives_its_run_pin(images, tmp_path):
    """QEMU has neither, but logs the writes. Its inputs read low: healthy, a part, and DONE stuck."""
    image = tmp_path / "f103-machine.elf"
    subprocess.run(["make", "-sC", sources(), f"BUILD={tmp_path}", "ID=mill7", image], check=True)
    emulated = QemuBoard(MACHINE, image, tmp_path, options=["-d", "unimp"])

    def writes(device, offset):
        pattern = rf"{device}: unimplemented device write \(size 4, offset (\w+), value (\w+)\)"
        found = re.findall(pattern, emulated.log.read_text())
        return [int(value, 16) for at, value in found if int(at, 16) == offset]

    with connected(emulated) as tester:
        assert tester.hello.id == "mill7"
        assert 1 not in writes("GPIOC", 0x10)
        job = tester.begin()
        tester.wait(lambda: 1 in writes("GPIOC", 0x10), "RUN to rise")
        fed = len(writes("IWDG", 0))
        tester.wait(lambda: len(writes("IWDG", 0)) > fed + 20, "the watchdog to be fed")
        assert writes("IWDG", 0)[:3] == [0xCCCC, 0x5555, 0xAAAA]
        status = tester.restart_gateway().status
        assert (status.job, status.progress) == (job, Progress.RUNNING)


def test_an_image_that_a_bootloader_starts_gets_its_interrupts(images, tmp_path):
    loader = tmp_path / "bootloader.elf"
    flags = ["-mcpu=cortex-m3", "-nostdlib", "-Wl,-n,-Ttext=0x08018000", "-xassembler", "-", "-o", loader]
    subprocess.run(["arm-none-eabi-gcc", *flags], input=BOOTLOADER, text=True, check=True)
    options = ["-no-reboot", "-device", f"loader,file={loader},cpu-num=0"]
    with connected(QemuBoard(MACHINE, images["machine"], tmp_path, options=options)) as tester:
        assert tester.hello.id == "machine"
        tester.complete(tester.begin())


def test_a_stack_overflow_drops_run_and_resets_the_chip(images, tmp_path):
    """With -no-reboot, a reset ends QEMU with status 0. A core that locks up aborts it."""
    image = tmp_path / "f103-machine.elf"
    subprocess.run(["make", "-sC", sources(), f"BUILD={tmp_path}", "STACK_BYTES=128", image], check=True)
    board = ["qemu-system-arm", "-M", "stm32vldiscovery", "-nodefaults", "-display", "none"]
    command = [*board, "-no-reboot", "-d", "unimp", "-kernel", image]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr[-500:]
    assert re.search(r"GPIOC: .* write \(size 4, offset 0x0*14, value 0x0*1\)\n\Z", done.stderr)


def test_the_documented_commands_start_a_board_and_probe_it(images, tmp_path):
    page = (Path(__file__).parents[2] / "docs/firmware.md").read_text()
    block, port = re.search(r"```sh\n(make qemu.*?)```", page, re.DOTALL)[1], free_port()
    lines = block.replace("\\\n", "").replace("build/", f"{tmp_path}/").replace("5555", str(port))
    make, qemu, probe = (shlex.split(line.removesuffix("&")) for line in lines.splitlines())
    subprocess.run([*make, f"BUILD={tmp_path}"], cwd=sources(), check=True)
    with child(qemu, tmp_path / "qemu.log"):
        tester = testing.Tester(Board(name="mill1", port=lambda: probe[2], switches={}), threading.Event())
        with contextlib.closing(tester.cable):
            tester.connect()
            assert f"`0x{tester.hello.boot_id:08X}`" in page
            tester.complete(tester.begin())
        log = tmp_path / "probe.log"
        with child([*SMCN, *probe[1:]], log) as process:
            wait_for(lambda: "Telemetry:" in log.read_text() or process.poll() is not None)
    for expected in ("Controller mill1: a machine", "service standard", "Telemetry: part_present 1\n"):
        assert expected in log.read_text()
