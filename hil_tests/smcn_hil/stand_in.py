"""One device of a plant by itself, at an address that a gateway file can name."""

import contextlib
import glob
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from smcn_hil.bench import Bench, VirtualDevice
from smcn_hil.broker import is_listening
from smcn_hil.opcua_machine import OpcUaMachine
from smcn_hil.rig.firmware import build_images
from smcn_hil.rig.qemu import QemuBoard
from smcn_hil.toml_lines import serial_table
from smcn_twin.model.plant import Vertex


class StandIn(NamedTuple):
    what: str
    address: str
    section: str
    """Its table for the gateway file."""
    fault: Callable[[bool], None]


@contextlib.contextmanager
def on_terminal(vertex: Vertex, system: str, speed: float, path: Path) -> Iterator[StandIn]:
    path = Path(os.path.abspath(path))
    with Bench(speed) as bench:
        device = bench.add(vertex, path)
        section = serial_table(glob.escape(str(path)), system, vertex)
        yield StandIn("a virtual controller", str(path), section, _switch(device))


@contextlib.contextmanager
def in_qemu(vertex: Vertex, system: str, speed: int, port: int) -> Iterator[StandIn]:
    with tempfile.TemporaryDirectory(prefix="smcn-board-") as name:
        image = build_images(Path(name), "--qemu")[vertex.kind]
        with QemuBoard(vertex, image, Path(name), speed, port=port) as board:
            section = serial_table(board.url, system, vertex)
            yield StandIn("the STM32 firmware in QEMU", board.url, section, board.fault)


@contextlib.contextmanager
def behind_opcua(vertex: Vertex, system: str, speed: float, port: int) -> Iterator[StandIn]:
    with OpcUaMachine(vertex, speed, port=port) as machine:
        # No deadline: on a slow or busy computer the standard address space takes long to load.
        while not is_listening(port):
            if not machine.is_running:
                raise OSError("the OPC UA server did not start")
            time.sleep(0.1)
        yield StandIn("an OPC UA server", machine.url, machine.gateway_section(system), _switch(machine))


def _switch(device: VirtualDevice | OpcUaMachine) -> Callable[[bool], None]:
    return lambda is_on: device.fail() if is_on else device.repair()
