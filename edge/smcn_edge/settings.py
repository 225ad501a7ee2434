"""The gateway file: who the gateway is, where its broker stands, and which ports it watches."""

import re
from dataclasses import dataclass
from pathlib import Path

from smcn_twin.files.address import DEFAULT_BROKER
from smcn_twin.files.section import (
    BUFFER,
    FLAG,
    POINT,
    TEXT,
    Section,
    read_broker,
    read_site,
    read_toml,
    whole,
)
from smcn_twin.model.plant import Point

MAX_PORTS = 128
"""pyserial takes five descriptors for a port, and can wait only on the first 1,024."""


@dataclass(frozen=True, kw_only=True)
class PortSettings:
    port: str
    """A path, a glob or a pyserial URL."""
    baud: int = 115200
    system: str
    """The system of a vehicle found on this port, or of a machine's cell."""
    cell: str | None = None
    location: Point | None = None
    buffer: int | None = None


@dataclass(frozen=True, kw_only=True)
class GatewaySettings:
    id: str
    site: str
    broker: str = DEFAULT_BROKER
    state: Path
    warehouse: bool = False
    """Whether this is the one gateway of its site that holds the warehouse."""
    ports: tuple[PortSettings, ...] = ()


def load_settings(path: Path | str) -> GatewaySettings:
    fields = read_toml(Path(path)).fields("format", "id", "site", "broker", "state", "warehouse", "serial")
    gateway = fields["id"].id()
    return GatewaySettings(
        id=gateway,
        site=read_site(fields["site"]),
        broker=read_broker(fields["broker"]),
        state=fields["state"].file(f"state/{gateway}").absolute(),
        warehouse=fields["warehouse"].get(FLAG, False),
        ports=_ports(fields["serial"]),
    )


def _ports(section: Section) -> tuple[PortSettings, ...]:
    if isinstance(section.value, dict):
        raise section.place.fault("write [[serial]], with double brackets, above each port")
    items = section.items()
    if len(items) > MAX_PORTS:
        raise section.place.fault(f"has more than the limit of {MAX_PORTS:,} ports")
    ports: dict[str, PortSettings] = {}
    parents: dict[str, str | None] = {}
    for item in items:
        port = _port(item)
        if ports.setdefault(port.port, port) is not port:
            raise item.place.fault(f"duplicate port: {port.port!r} is listed already")
        if parents.setdefault(port.system, None) is not None or port.cell == port.system:
            raise item.place.fault(f"duplicate id: {port.system!r} is both a cell and a system")
        if port.cell and (earlier := parents.setdefault(port.cell, port.system)) != port.system:
            role = f"in {earlier!r}" if earlier else "a system"
            raise item.place.fault(f"{port.cell!r} cannot be a cell of {port.system!r}: it is {role} above")
    return tuple(ports.values())


def _port(section: Section) -> PortSettings:
    fields = section.fields("port", "baud", "system", "cell", "location", "buffer")
    port = fields["port"].need(TEXT)
    is_path = "://" not in port and not re.fullmatch(r"COM\d+", port, re.IGNORECASE)
    return PortSettings(
        port=str(fields["port"].file().absolute()) if is_path else port,
        baud=fields["baud"].get(whole(50, 20_000_000), PortSettings.baud),
        system=fields["system"].vertex_id(),
        cell=fields["cell"].vertex_id() if fields["cell"].given else None,
        location=fields["location"].get(POINT, None),
        buffer=fields["buffer"].get(BUFFER, None),
    )
