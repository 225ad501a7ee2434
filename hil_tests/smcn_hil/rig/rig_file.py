"""The rig file, which names real boards. docs/rig.md describes it."""

import os
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from smcn_bridge.payloads import MAX_SERVICE_ID_BYTES
from smcn_edge.keys import BAUD, read_port
from smcn_hil.rig.board import AT_REST, Board, Commands, Line, SwitchName
from smcn_twin.files.section import Section, Shape, read_toml

MAX_BOARDS = 64

_KEYS = ("name", "port", "baud", "job_s", "timeout_s", "service", "source", "target", *AT_REST)
_SECONDS = Shape[float](Annotated[float, Meta(gt=0, le=3600)], "a number of seconds above 0, up to 3600")
_ARGUMENTS = Shape[tuple[str, ...]](
    Annotated[tuple[Annotated[str, Meta(pattern=r"^[^\x00]*\Z")], ...], Meta(min_length=1)],
    'a program and its arguments, such as ["st-flash", "reset"]',
)
_LINE = Shape[str](
    Annotated[str, Meta(pattern=r"^!?(dtr|rts)\Z")], '"dtr", "rts", "!dtr" or "!rts", unless it is a command'
)


def load_rig(path: Path) -> list[Board]:
    section = read_toml(path).fields("format", "board")["board"]
    if isinstance(section.value, dict) or not section.value:
        raise section.place.fault("write [[board]], with double brackets, above each board")
    items = section.items()
    if len(items) > MAX_BOARDS:
        raise section.place.fault(f"has more than the limit of {MAX_BOARDS} boards")
    boards: list[Board] = []
    for item in items:
        board = _board(item)
        if any(board.name == other.name for other in boards):
            raise item.place.fault(f"duplicate name: {board.name!r} is listed already")
        if any(os.path.realpath(board.port()) == os.path.realpath(other.port()) for other in boards):
            raise item.place.fault(f"duplicate port: {board.port()!r} is listed already")
        boards.append(board)
    return boards


def _board(section: Section) -> Board:
    fields = section.fields(*_KEYS)
    port = read_port(fields["port"])
    switches = {name: _switch(name, fields[name]) for name in AT_REST if fields[name].given}
    lines = [switch.name for switch in switches.values() if isinstance(switch, Line)]
    if len(set(lines)) < len(lines):
        raise section.place.fault("uses one modem line for two things")
    if lines and port.startswith("socket://"):
        raise section.place.fault("a socket:// port has no modem lines; use rfc2217:// or a command")
    return Board(
        name=fields["name"].id(),
        port=lambda: port,
        baud=fields["baud"].get(BAUD, Board.baud),
        switches=switches,
        job_s=fields["job_s"].get(_SECONDS, None),
        timeout_s=fields["timeout_s"].get(_SECONDS, Board.timeout_s),
        service=fields["service"].id(MAX_SERVICE_ID_BYTES) if fields["service"].given else None,
        source=fields["source"].id() if fields["source"].given else Board.source,
        target=fields["target"].id() if fields["target"].given else Board.target,
    )


def _switch(name: SwitchName, section: Section) -> Line | Commands:
    directory = str(section.source.parent.absolute())
    if isinstance(section.value, dict):
        fields = section.fields("on", "off")
        return Commands(fields["on"].need(_ARGUMENTS), fields["off"].need(_ARGUMENTS), directory)
    if isinstance(section.value, list):
        if name != "reset":
            raise section.place.fault("needs two commands: { on = [...], off = [...] }")
        return Commands(section.need(_ARGUMENTS), directory=directory)
    line = section.need(_LINE)
    return Line(line.removeprefix("!"), line.startswith("!"))
