"""What a gateway tells the twin. Each report gives a whole state, so that a repeat does no harm."""

from typing import Literal

from msgspec import Struct

from smcn_twin.model.part import Part
from smcn_twin.model.plant import Vertex


class DeviceReport(Struct, frozen=True, omit_defaults=True, tag="device"):
    id: str
    status: Literal["online", "failed", "unreachable"]
    vertex: Vertex | None = None
    """What the controller announced, placed by the gateway file. It is sent when the device connects."""
    system: str | None = None
    fault_code: int = 0
    repair_s: float | None = None


class PartReport(Struct, frozen=True, tag="part"):
    part: Part


class TagReport(Struct, frozen=True, omit_defaults=True, tag="tag"):
    """An RFID tag has come into a reader's field, or left it."""

    reader: str
    place: str
    tag_id: str
    is_present: bool
    binds: bool = False
    """Whether a tag that is new to the twin may be bound to a part at this reader."""


class HoldingReport(Struct, frozen=True, tag="holding"):
    """All the parts that a gateway answers for. It tells a twin that has missed records what it has wrong."""

    tickets: tuple[int, ...]
    last_admitted: int


class TroubleReport(Struct, frozen=True, tag="trouble"):
    """Something has gone wrong with the gateway itself."""

    text: str


class TermReport(Struct, frozen=True, tag="term"):
    """In an odd term the gateway decides about the parts that it holds. In an even one the twin does."""

    term: int


Report = DeviceReport | PartReport | TagReport | HoldingReport | TroubleReport | TermReport
