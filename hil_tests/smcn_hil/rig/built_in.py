"""The two rigs that need no hardware. Each has a machine and a vehicle."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from smcn_hil.bench import Bench, VirtualDevice
from smcn_hil.rig.board import Board
from smcn_hil.rig.firmware import build_images
from smcn_hil.rig.qemu import QemuBoard
from smcn_twin.model.plant import Service, Vertex

MACHINE = Vertex(
    "machine",
    "machine",
    services=(Service("rough", 2.3, 1, 20, 0.5, 4, "milling"), Service("fine", 6, 2, 45, 0, 7.5)),
)
VEHICLE = Vertex("vehicle", "vehicle", services=(Service("carry", 1, 5, 15, 0, 0.2),), capacity=2)


@contextlib.contextmanager
def virtual_rig() -> Iterator[list[Board]]:
    with tempfile.TemporaryDirectory(prefix="smcn-rig-") as name, Bench() as bench:
        yield [virtual_board(bench.add(vertex, Path(name, vertex.id))) for vertex in (MACHINE, VEHICLE)]


@contextlib.contextmanager
def qemu_rig() -> Iterator[list[Board]]:
    with contextlib.ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="smcn-rig-")))
        images = build_images(directory)
        emulated = (QemuBoard(vertex, images[vertex.kind], directory) for vertex in (MACHINE, VEHICLE))
        yield [qemu_board(stack.enter_context(each)) for each in emulated]


def virtual_board(device: VirtualDevice) -> Board:
    def power(is_on: bool) -> None:
        if not is_on:
            device.unplug()
        elif not device.plugged:
            device.reset()
            device.plug()

    return Board(
        name=device.vertex.id,
        port=lambda: str(device.path),
        switches={
            "reset": lambda is_on: device.reset() if is_on else None,
            "fault": lambda is_on: device.fail() if is_on else device.repair(),
            "freeze": device.freeze,
            "power": power,
        },
    )


def qemu_board(emulated: QemuBoard) -> Board:
    return Board(
        name=emulated.vertex.id,
        port=lambda: emulated.url,
        switches={
            "reset": lambda is_on: emulated.reset() if is_on else None,
            "fault": emulated.fault,
            "freeze": emulated.freeze,
            "power": emulated.power,
        },
    )
