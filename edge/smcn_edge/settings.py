"""The gateway file: who the gateway is, where its broker stands, and which devices it drives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from smcn_edge.drivers.opcua.settings import MachineSettings, OpcUaSettings, read_servers
from smcn_edge.drivers.reader_settings import ReaderSettings, read_readers
from smcn_edge.keys import BAUD, read_port, read_tables
from smcn_twin.files.access import ACCESS_KEYS, Access, read_access
from smcn_twin.files.address import DEFAULT_BROKER
from smcn_twin.files.section import (
    BUFFER,
    FLAG,
    POINT,
    Section,
    read_broker,
    read_site,
    read_state,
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
    access: Access = field(default_factory=Access)
    state: Path
    outbox_mb: int = 500
    acks: bool = True
    """False serves a Sparkplug host other than the twin."""
    host: str | None = None
    """Without acks, the primary host to wait for."""
    port: int | None = None
    """Of the health check and the metrics. None serves neither."""
    warehouse: bool = False
    """Whether this is the one gateway of its site that holds the warehouse."""
    ports: tuple[PortSettings, ...] = ()
    readers: tuple[ReaderSettings, ...] = ()
    servers: tuple[OpcUaSettings, ...] = ()


def load_settings(path: Path | str) -> GatewaySettings:
    fields = read_toml(Path(path)).fields(
        *("format", "id", "site", "broker", *ACCESS_KEYS, "state", "outbox_mb", "acks", "host", "port"),
        *("warehouse", "serial", "reader", "opcua"),
    )
    gateway = fields["id"].id()
    state = read_state(fields["state"], f"state/{gateway}")
    settings = GatewaySettings(
        id=gateway,
        site=read_site(fields["site"]),
        broker=read_broker(fields["broker"]),
        access=read_access(fields),
        state=state,
        outbox_mb=fields["outbox_mb"].get(whole(1, 1_000_000), GatewaySettings.outbox_mb),
        acks=fields["acks"].get(FLAG, True),
        host=fields["host"].id() if fields["host"].given else None,
        port=fields["port"].get(whole(0, 65535), None),
        warehouse=fields["warehouse"].get(FLAG, False),
        ports=tuple(map(_port, read_tables(fields["serial"], "port"))),
        readers=read_readers(fields["reader"]),
        servers=read_servers(fields["opcua"], state),
    )
    _check_together(settings, fields)
    return settings


def _check_together(settings: GatewaySettings, fields: Mapping[str, Section]) -> None:
    if settings.acks and settings.host:
        raise fields["host"].place.fault("names a host other than the twin, which needs acks = false")
    ports = list(zip(fields["serial"].items(), settings.ports, strict=True))
    readers = list(zip(fields["reader"].items(), settings.readers, strict=True))
    servers = list(zip(fields["opcua"].items(), settings.servers, strict=True))
    if len(ports) + len(readers) > MAX_PORTS:
        raise fields["serial" if ports else "reader"].place.fault(
            f"has more than the limit of {MAX_PORTS:,} ports"
        )
    _check_unique("port", [(item, p.port) for item, p in ports] + [(item, r.port) for item, r in readers])
    _check_unique("id", [(item, r.id) for item, r in readers] + [(item, s.id) for item, s in servers])
    machines = [(item, server.role) for item, server in servers if isinstance(server.role, MachineSettings)]
    _check_parents([*ports, *machines])


def _check_unique(what: str, names: Iterable[tuple[Section, str]]) -> None:
    seen: dict[str, Section] = {}
    for item, name in names:
        if seen.setdefault(name, item) is not item:
            raise item.place.fault(f"duplicate {what}: {name!r} is listed already")


def _check_parents(tables: Iterable[tuple[Section, PortSettings | MachineSettings]]) -> None:
    parents: dict[str, str | None] = {}
    for item, table in tables:
        if parents.setdefault(table.system, None) is not None or table.cell == table.system:
            raise item.place.fault(f"duplicate id: {table.system!r} is both a cell and a system")
        if table.cell and (earlier := parents.setdefault(table.cell, table.system)) != table.system:
            role = f"in {earlier!r}" if earlier else "a system"
            raise item.place.fault(f"{table.cell!r} cannot be a cell of {table.system!r}: it is {role} above")


def _port(section: Section) -> PortSettings:
    fields = section.fields("port", "baud", "system", "cell", "location", "buffer")
    return PortSettings(
        port=read_port(fields["port"]),
        baud=fields["baud"].get(BAUD, PortSettings.baud),
        system=fields["system"].vertex_id(),
        cell=fields["cell"].vertex_id() if fields["cell"].given else None,
        location=fields["location"].get(POINT, None),
        buffer=fields["buffer"].get(BUFFER, None),
    )
