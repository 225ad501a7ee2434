"""A shop floor on one computer: a virtual controller for each device, a gateway process for each system."""

import contextlib
import glob
import json
import subprocess
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from smcn_edge.settings import MAX_PORTS
from smcn_hil.bench import Bench
from smcn_hil.process import SMCN, child
from smcn_twin.model.plant import Plant, Vertex

MAX_GATEWAYS = 32
MAX_DEVICES = 400


def check_size(plant: Plant, spares: Sequence[Vertex]) -> None:
    """Raises ValueError if the plant is too large for one computer."""
    sizes = Counter(plant.system_of(str(device.parent)) for device in _devices(plant, spares))
    if len(sizes) > MAX_GATEWAYS or sizes.total() > MAX_DEVICES or max(sizes.values(), default=0) > MAX_PORTS:
        limits = f"{MAX_GATEWAYS} systems and {MAX_DEVICES} devices, with {MAX_PORTS} in one system"
        raise ValueError(f"one computer runs at most {limits}")


class Site:
    """The first system's gateway holds the warehouse. Spares are on the bench, but not plugged in."""

    def __init__(
        self, plant: Plant, spares: Sequence[Vertex], speed: float, broker: str, state: Path
    ) -> None:
        self._plant, self._broker, self._state = plant, broker, state
        self._devices = _devices(plant, spares)
        used = {plant.system_of(str(device.parent)) for device in self._devices}
        self.systems = [name for name in plant.vertices if name in used]
        self.gateways: dict[str, subprocess.Popen[bytes]] = {}
        with contextlib.ExitStack() as stack:
            self._ports = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="smcn-ports-")))
            self.bench = stack.enter_context(Bench(speed))
            for device in self._devices:
                directory = self._ports / str(device.parent)
                directory.mkdir(exist_ok=True)
                self.bench.add(device, directory / device.id, plugged=device not in spares)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self.gateways.values():
            process.terminate()
        self._stack.close()

    def start_gateways(self) -> None:
        for system in self.systems:
            self.start_gateway(system)

    def start_gateway(self, system: str) -> None:
        """Also starts one again that has been killed."""
        file = self._state / "gateways" / system / "gateway.toml"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(self._gateway_file(system), encoding="utf-8")
        self.gateways[system] = self._stack.enter_context(child([*SMCN, "edge", file], self.log_of(system)))

    def log_of(self, system: str) -> Path:
        return self._state / "gateways" / system / "gateway.log"

    def _gateway_file(self, system: str) -> str:
        own = {"format": 1, "id": system, "site": self._plant.site, "broker": self._broker, "state": "."}
        lines = _assignments(own | {"warehouse": system == self.systems[0]})
        for parent in dict.fromkeys(str(device.parent) for device in self._devices):
            if self._plant.system_of(parent) == system:
                port = {"port": f"{glob.escape(str(self._ports / parent))}/*", "system": system}
                lines += ["[[serial]]", *_assignments({**port, "cell": parent} if parent != system else port)]
        return "\n".join([*lines, ""])


def _devices(plant: Plant, spares: Sequence[Vertex]) -> list[Vertex]:
    return [*(vertex for vertex in plant.vertices.values() if vertex.is_device), *spares]


def _assignments(values: Mapping[str, object]) -> list[str]:
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items()]
