"""A shop floor on one computer: a virtual controller for each device, a gateway process for each system."""

import contextlib
import glob
import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias

from smcn_edge.settings import MAX_PORTS
from smcn_hil.bench import MAX_COMPLETED, Bench, VirtualDevice
from smcn_hil.fixture_reader import KIND, FixtureReader
from smcn_hil.process import SMCN, child
from smcn_hil.toml_lines import serial_table, table
from smcn_twin.model.plant import Plant, Vertex

if TYPE_CHECKING:
    from smcn_hil.opcua_machine import OpcUaMachine

MAX_GATEWAYS = 32
MAX_DEVICES = 400

Device: TypeAlias = "VirtualDevice | OpcUaMachine"


def check_size(plant: Plant, spares: Sequence[Vertex]) -> None:
    """Raises ValueError if the plant is too large for one computer."""
    sizes = Counter(plant.system_of(str(device.parent)) for device in _devices(plant, spares))
    if len(sizes) > MAX_GATEWAYS or sizes.total() > MAX_DEVICES or max(sizes.values(), default=0) > MAX_PORTS:
        limits = f"{MAX_GATEWAYS} systems and {MAX_DEVICES} devices, with {MAX_PORTS} in one system"
        raise ValueError(f"one computer runs at most {limits}")


class Site:
    """The first system's gateway holds the warehouse. Spares are on the bench, but not plugged in."""

    def __init__(
        self,
        plant: Plant,
        spares: Sequence[Vertex],
        speed: float,
        broker: str,
        state: Path,
        opcua: Collection[str] = (),
        readers: Collection[str] = (),
        max_completed: int = MAX_COMPLETED,
    ) -> None:
        """`opcua` and `readers` name the machines that have an OPC UA server, and an RFID reader."""
        self._site, self._state = plant.site, state
        self.devices: dict[str, Device] = {}
        self.readers: dict[str, FixtureReader] = {}
        """By the id of the machine."""
        self.gateways: dict[str, subprocess.Popen[bytes]] = {}
        sections: defaultdict[str | None, list[str]] = defaultdict(list)
        with contextlib.ExitStack() as stack:
            ports = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="smcn-ports-")))
            self.bench = stack.enter_context(Bench(speed, max_completed))
            for vertex in _devices(plant, spares):
                name, parent = vertex.id, str(vertex.parent)
                system = str(plant.system_of(parent))
                if name in opcua:
                    from smcn_hil.opcua_machine import OpcUaMachine  # Slow to import.

                    server = self.devices[name] = stack.enter_context(
                        OpcUaMachine(vertex, speed, max_completed=max_completed)
                    )
                    sections[system].append(server.gateway_section(system))
                    continue
                if not (ports / parent).exists():
                    (ports / parent).mkdir()
                    pattern = f"{glob.escape(str(ports / parent))}/*"
                    sections[system].append(serial_table(pattern, system, vertex))
                device = self.devices[name] = self.bench.add(
                    vertex, ports / parent / name, vertex not in spares
                )
                if name in readers:
                    reader = self.readers[name] = FixtureReader(device, ports / f"{name} reader")
                    reader.plug()
                    stack.callback(reader.unplug)
                    keys = {"id": f"rfid-{name}", "port": str(reader.path), "kind": KIND, "place": name}
                    sections[system].append(table("[[reader]]", {**keys, "binds": True}))
            self._stack = stack.pop_all()
        self._sections = {name: sections[name] for name in plant.vertices if name in sections}
        self.brokers = dict.fromkeys(self._sections, broker)
        """Where each system's gateway finds the broker at its next start."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self.gateways.values():
            process.terminate()
        self._stack.close()

    def start_gateways(self) -> None:
        for system in self._sections:
            self.start_gateway(system)

    def start_gateway(self, system: str) -> None:
        """Also starts one again that has been killed."""
        file = self.file_of(system)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(self._gateway_file(system), encoding="utf-8")
        self.gateways[system] = self._stack.enter_context(child([*SMCN, "edge", file], self.log_of(system)))

    def file_of(self, system: str) -> Path:
        return self._state / "gateways" / system / "gateway.toml"

    def log_of(self, system: str) -> Path:
        return self.file_of(system).with_suffix(".log")

    def _gateway_file(self, system: str) -> str:
        own = {"format": 1, "id": system, "site": self._site, "broker": self.brokers[system], "state": "."}
        return "\n".join(
            [table("", own | {"warehouse": system == next(iter(self._sections))}), *self._sections[system]]
        )


def _devices(plant: Plant, spares: Sequence[Vertex]) -> list[Vertex]:
    return [*(vertex for vertex in plant.vertices.values() if vertex.is_device), *spares]
