"""The `[[reader]]` tables of a gateway file."""

from dataclasses import dataclass
from typing import Literal

from smcn_bridge.rfid import CODECS
from smcn_bridge.rfid.presence import ABSENCE_S
from smcn_edge.keys import BAUD, SECONDS, read_port, read_tables
from smcn_twin.files.section import FLAG, Section, Shape
from smcn_twin.model.ids import WAREHOUSE

_KIND = Shape[str](Literal[tuple(CODECS)], f"one of {', '.join(CODECS)}")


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
    return tuple(map(_reader, read_tables(section, "reader")))


def _reader(section: Section) -> ReaderSettings:
    fields = section.fields("id", "port", "kind", "baud", "place", "binds", "absence_s")
    kind, place = fields["kind"].need(_KIND), fields["place"].id()
    reader = ReaderSettings(
        id=fields["id"].vertex_id(),
        port=read_port(fields["port"]),
        kind=kind,
        baud=fields["baud"].get(BAUD, CODECS[kind].baud),
        place=place,
        binds=fields["binds"].get(FLAG, place == WAREHOUSE),
        absence_s=fields["absence_s"].get(SECONDS, ABSENCE_S),
    )
    if reader.id == place:
        raise fields["id"].place.fault(f"duplicate id: {place!r} is also the place where the reader stands")
    return reader
