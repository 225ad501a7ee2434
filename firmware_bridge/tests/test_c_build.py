"""The firmware's build: its budget, its static checks, and its count of boots."""

import re
import subprocess
import tomllib
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[2]
SOURCES = ROOT / "firmware_bridge/stm32"


@pytest.fixture
def make(need, tmp_path):
    def run(*arguments):
        command = [need("make"), "-sC", SOURCES, f"BUILD={tmp_path}", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    return run


@pytest.fixture
def cross_make(need, make):
    need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    return make


def test_one_make_builds_every_image_within_the_budget(cross_make, tmp_path):
    done = cross_make()
    assert done.returncode == 0, done.stderr
    images = [
        tmp_path / f"{board}-{kind}.elf" for board in ("f103", "qemu") for kind in ("machine", "vehicle")
    ]
    for line in subprocess.check_output(["arm-none-eabi-size", *images], text=True).splitlines()[1:]:
        text, data, bss_and_stack = map(int, line.split()[:3])
        assert text + data <= 16 * 1024
        assert data + bss_and_stack <= 4 * 1024


@pytest.mark.parametrize("kind", ["machine", "vehicle"])
def test_the_stack_holds_the_deepest_chain_of_calls_and_each_interrupt(cross_make, tmp_path, kind):
    assert cross_make("WARNINGS=-fcallgraph-info=su", tmp_path / f"f103-{kind}.elf").returncode == 0
    text = "".join(file.read_text() for file in tmp_path.glob("*.ci"))
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(static\)', text))
    calls = nx.DiGraph(re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', text))
    assert list(calls.predecessors("__indirect_call")) == ["link/smcn_link.c:send_frame"]
    calls.add_edge("__indirect_call", "app/main.c:write_frame")
    calls.add_nodes_from(frames)
    deepest = {}
    for name in reversed(list(nx.topological_sort(calls))):
        deepest[name] = int(frames.get(name, 0)) + max((deepest[each] for each in calls[name]), default=0)
    # The core pushes eight words for an interrupt, and may skip one to align them.
    interrupts = sum(36 + deepest[f"{source}_interrupt"] for source in ("clock", "usart"))
    print(f"{kind}: {max(deepest.values())} bytes, and {interrupts} for the interrupts")
    assert "dynamic" not in text
    assert deepest["main"] > int(frames["main"])
    assert max(deepest.values()) + interrupts <= 1024


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("FLASH_BYTES=2048", "FLASH' overflowed"),
        ("STACK_BYTES=3072", "RAM' overflowed"),
        ("ID=" + "x" * 41, "40"),
    ],
)
def test_what_does_not_fit_fails_the_build(cross_make, setting, complaint):
    done = cross_make(setting, "f103")
    assert done.returncode != 0
    assert complaint in done.stderr


@pytest.mark.parametrize(
    ("baud", "complaint"), [(921600, "at least 16"), (460800, "more than 2%"), (110, "too low")]
)
def test_a_baud_rate_that_the_chip_cannot_make_fails_the_build(cross_make, baud, complaint):
    done = cross_make(f"BAUD={baud}", "f103")
    assert done.returncode != 0
    assert complaint in done.stderr


@pytest.mark.parametrize("baud", [1200, 230400, 500000])
def test_a_baud_rate_that_it_can_make_builds(cross_make, tmp_path, baud):
    assert cross_make(f"BAUD={baud}", tmp_path / "f103-machine.elf").returncode == 0


@pytest.mark.parametrize("board", ["f103", "qemu"])
@pytest.mark.parametrize("name", ["my mill/1", "m+1", "it's", 'a"b', "a$b", ".m1", "m1.", "warehouse"])
def test_an_id_that_a_gateway_would_refuse_fails_the_build(make, tmp_path, board, name):
    done = make(f"ID={name}", board)
    assert done.returncode != 0
    assert f"ID '{name}' is not valid" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_second_build_has_the_second_id(cross_make, tmp_path):
    image = tmp_path / "f103-machine.bin"
    for name in ("mill7", "Fräse_2.a-b"):
        cross_make(f"ID={name}", image)
        assert name.encode() in image.read_bytes()


def test_cppcheck_finds_nothing(need, make):
    need("cppcheck")
    done = make("check")
    assert done.returncode == 0, done.stderr


def test_the_boot_count_only_rises_however_the_power_fails(need, make, tmp_path):
    need("gcc")
    make("CC=gcc", tmp_path / "host-boots").check_returncode()
    lines = subprocess.check_output([tmp_path / "host-boots"], text=True).split()
    counts = [int(line) for line in lines if line != "erase"]
    assert len(counts) == 5000
    assert all(earlier < later for earlier, later in pairwise(counts))
    assert 20 <= lines.count("erase") <= 40


def test_the_wheel_takes_every_source_and_no_output():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    shipped = {ROOT / name for name in wheel["force-include"] if (ROOT / name).parent == SOURCES}
    assert shipped == {
        SOURCES / "Makefile",
        *(SOURCES / c.relative_to(SOURCES).parts[0] for c in SOURCES.rglob("*.c")),
    }
