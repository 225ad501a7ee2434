"""The `[[reader]]` tables of a gateway file."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta

from smcn_bridge.rfid import CODECS
from smcn_bridge.rfid.presence import ABSENCE_S
from smcn_twin.files.section import FLAG, TEXT, Section, Shape, whole
from smcn_twin.model.ids import WAREHOUSE

_KIND = Shape[str](Literal[tuple(CODECS)], f"one of {', '.join(CODECS)}")
_ABSENCE = Shape[float](Annotated[float, Meta(ge=0.2, le=3600)], "a number of seconds from 0.2 to 3600")


@dataclass(frozen=True)
class ReaderSettings:
    id: str
    port: str
    """A path, a glob or a pyserial URL."""
    kind: str
    baud: int
    place: str
    """The machine or vehicle where the reader stands, or the warehouse."""
    binds: bool = False
    """Whether the twin may bind a new tag to a part here."""
    absence_s: float = ABSENCE_S
    """A tag has left once it has not been read for this long."""


def read_readers(section: Section) -> tuple[ReaderSettings, ...]:
    if isinstance(section.value, dict):
        raise section.place.fault("write [[reader]], with double brackets, above each reader")
    by_id: dict[str, ReaderSettings] = {}
    by_port: dict[str, ReaderSettings] = {}
    for item in section.items():
        reader = _reader(item)
        if by_id.setdefault(reader.id, reader) is not reader:
            raise item.place.fault(f"duplicate id: {reader.id!r} is listed already")
        if by_port.setdefault(reader.port, reader) is not reader:
            raise item.place.fault(f"duplicate port: {reader.port!r} is listed already")
    return tuple(by_id.values())


def read_port(section: Section) -> str:
    """A relative path counts from the directory of the file."""
    port = section.need(TEXT)
    is_path = "://" not in port and not re.fullmatch(r"COM\d+", port, re.IGNORECASE)
    return str(section.file().absolute()) if is_path else port


def _reader(section: Section) -> ReaderSettings:
    fields = section.fields("id", "port", "kind", "baud", "place", "binds", "absence_s")
    kind, place = fields["kind"].need(_KIND), fields["place"].id()
    reader = ReaderSettings(
        id=fields["id"].vertex_id(),
        port=read_port(fields["port"]),
        kind=kind,
        baud=fields["baud"].get(whole(50, 20_000_000), CODECS[kind].baud),
        place=place,
        binds=fields["binds"].get(FLAG, place == WAREHOUSE),
        absence_s=fields["absence_s"].get(_ABSENCE, ABSENCE_S),
    )
    if reader.id == place:
        raise fields["id"].place.fault(f"duplicate id: {place!r} is also the place where the reader stands")
    return reader
