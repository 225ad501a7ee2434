"""What a gateway and a controller say to each other. docs/serial-protocol.md gives the bytes."""

from enum import IntEnum
from typing import Literal

from msgspec import Struct

VERSION = 1
MAX_SERVICES = 255
MAX_CHANNELS = 24

Kind = Literal["machine", "vehicle"]


class State(IntEnum):
    IDLE = 0
    BUSY = 1
    FAULT = 2


class Progress(IntEnum):
    NONE = 0
    RUNNING = 1
    LOADED = 2
    """A vehicle has the parts and is on its way to the target."""
    DONE = 3
    ABORTED = 4
    ABORTED_LOADED = 5
    """A vehicle failed with the parts on board."""
    REFUSED = 6


class Hello(Struct, frozen=True):
    id: str
    kind: Kind
    boot_id: int
    capacity: int = 1
    version: int = VERSION


class ServiceOffer(Struct, frozen=True):
    id: str
    process: str = ""
    """Empty is the name of the machine's cell."""
    cost: float = 0.0
    setup_s: float = 0.0
    process_s: float = 0.0
    wait_s: float = 0.0
    energy: float = 0.0


class Channel(Struct, frozen=True):
    """Names the next of the values in `Telemetry`."""

    name: str


class Start(Struct, frozen=True):
    """Run one operation. Job numbers start at 1, and durations are nominal, on the plant clock."""

    job: int
    service: str
    duration_ms: int
    part: str = ""
    """Only a label: it is cut to fit the frame."""


class Carry(Struct, frozen=True):
    """Drive to `source`, load `count` parts and take them to `target`."""

    job: int
    service: str
    fetch_ms: int
    carry_ms: int
    count: int
    source: str
    target: str
    part: str = ""


class Status(Struct, frozen=True):
    """The controller's state, and how far its last job has come. The defaults are those after a boot."""

    state: State = State.IDLE
    job: int = 0
    progress: Progress = Progress.NONE
    fault_code: int = 0
    repair_s: float = 0.0
    """Plant seconds until the repair is expected, to the millisecond. Zero is unknown."""


class Telemetry(Struct, frozen=True):
    values: tuple[float, ...]
    """One for each channel. NaN is no reading."""


Command = Start | Carry
Message = Hello | ServiceOffer | Channel | Start | Carry | Status | Telemetry
