"""What a driver and the gateway may ask of each other."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from msgspec import Struct
from msgspec.structs import asdict

from smcn_twin.execute.messages import Haul, Reading, Run
from smcn_twin.model.plant import Vertex
from smcn_twin.model.report import TagReport
from smcn_wire.payload import Metric

COUNTERS_EVERY_S = 10.0


class Condition(Struct, frozen=True):
    reading: Reading
    fault_code: int = 0
    repair_s: float | None = None


class Attachment(Struct, frozen=True):
    """A device that has introduced itself."""

    vertex: Vertex
    system: str
    boot_id: int
    metrics: Mapping[str, int | float | Metric]
    """Every metric that it will publish, with a first value of the right type."""
    send: Callable[[Run | Haul], None]


class Hub(Protocol):
    """Each call returns only once its consequences are on disk, so the driver may then acknowledge."""

    def attach(self, attachment: Attachment, condition: Condition) -> bool:
        """False if the gateway already has a device of that id."""

    def attach_sensor(self, name: str, kind: str, metrics: Mapping[str, int | float | Metric]) -> bool:
        """The same for a device that takes no commands and is no vertex, such as an RFID reader."""

    def sight(self, report: TagReport) -> None: ...
    def update(self, device: str, condition: Condition) -> None: ...
    def measure(self, device: str, metrics: Mapping[str, int | float] | Sequence[Metric]) -> None:
        """Of a mapping, what has changed is published. Of a sequence, every member, in order."""

    def detach(self, device: str) -> None: ...

    def last_job(self, device: str) -> int:
        """The number of the latest job that was sent to it, even before a restart; or 0."""


def link_metrics(counters: Struct) -> dict[str, int | float]:
    return {f"Link/{name}": count for name, count in asdict(counters).items()}
