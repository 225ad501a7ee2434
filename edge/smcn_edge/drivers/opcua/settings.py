"""The `[[opcua]]` tables of a gateway file. Each is one device, with a session of its own."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from smcn_bridge.rfid.presence import ABSENCE_S
from smcn_edge.drivers.opcua import mapping
from smcn_edge.drivers.opcua.mapping import JobMapping, StateMapping
from smcn_edge.keys import SECONDS, read_tables
from smcn_twin.files.layout import read_service
from smcn_twin.files.place import quoted
from smcn_twin.files.section import BUFFER, FLAG, POINT, TEXT, Section, Shape, whole
from smcn_twin.files.text import read_text
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plant import Point, Service

MAX_SERVERS = 128
DEFAULT_PORT = 4840

Kind = Literal["machine", "reader", "sensor"]
_KIND = Shape[Kind](Kind, '"machine", "reader" or "sensor"')
_POLICY = Shape[str](Literal["Basic256Sha256", "none"], '"Basic256Sha256" or "none"')
_KEYS = (
    *("id", "kind", "url", "node", "telemetry", "publish_ms", "sample_ms", "timeout_s"),
    *("security", "certificates", "user", "password_file", "password_env"),
)
_OWN_KEYS: dict[Kind, tuple[str, ...]] = {
    "machine": ("system", "cell", "location", "buffer", "services", "state", "jobs"),
    "reader": ("place", "binds", "absence_s"),
    "sensor": (),
}


@dataclass(frozen=True)
class Security:
    """Basic256Sha256, signed and encrypted."""

    certificates: Path
    user: str | None = None
    password_file: Path | None = None
    password_env: str | None = None

    def password(self) -> str:
        """Read at each login and kept nowhere, so that settings can be printed."""
        if self.password_file:
            return read_text(self.password_file).rstrip("\r\n")
        return os.environ.get(self.password_env or "", "")


@dataclass(frozen=True, kw_only=True)
class MachineSettings:
    system: str
    cell: str | None = None
    location: Point | None = None
    buffer: int | None = None
    services: tuple[Service, ...] | str = ()
    """A list, or the node that holds their ids."""
    state: StateMapping | None = None
    """None is Machinery's item state."""
    jobs: JobMapping | None = None
    """None is Machinery's job management, if the machine has it."""


@dataclass(frozen=True, kw_only=True)
class AutoIdSettings:
    place: str
    binds: bool = False
    absence_s: float = ABSENCE_S


@dataclass(frozen=True, kw_only=True)
class OpcUaSettings:
    id: str
    url: str
    security: Security | None
    role: MachineSettings | AutoIdSettings | None = None
    """None is a sensor, which has telemetry only."""
    node: str | None = None
    telemetry: Mapping[str, str] = field(default_factory=dict)
    publish_ms: int = 50
    sample_ms: int = 0
    timeout_s: float = 4.0


def read_servers(section: Section, state: Path) -> tuple[OpcUaSettings, ...]:
    items = read_tables(section, "device")
    if len(items) > MAX_SERVERS:
        raise section.place.fault(f"has more than the limit of {MAX_SERVERS} devices")
    return tuple(_server(item, state) for item in items)


def server_url(url: str) -> str:
    """With its port. Raises ValueError, with the cause, if it is not an OPC UA address."""
    if "@" in url:
        # Not quoted, so that a password stays out of the logs.
        raise ValueError("an address cannot hold a user or password; use the keys user and password_file")
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        if parts.scheme == "opc.tcp" and host and parts.port != 0 and url.isprintable() and b" " not in host:
            netloc = f"{parts.netloc.rstrip(':')}:{DEFAULT_PORT}"
            return url if parts.port else parts._replace(netloc=netloc).geturl()
    except ValueError:
        pass
    raise ValueError(f"{quoted(url)} is not of the form opc.tcp://HOST[:PORT][/PATH]")


def _server(section: Section, state: Path) -> OpcUaSettings:
    fields = section.fields(*_KEYS, *(key for keys in _OWN_KEYS.values() for key in keys))
    kind: Kind = fields["kind"].get(_KIND, "machine")
    for other, keys in _OWN_KEYS.items():
        if other != kind and (stray := [key for key in keys if fields[key].given]):
            raise fields[stray[0]].place.fault(f'is only for kind = "{other}", and this is a {kind}')
    url = fields["url"].need(TEXT).strip()
    try:
        url = server_url(url)
    except ValueError as error:
        raise fields["url"].place.fault(str(error)) from None
    return OpcUaSettings(
        id=fields["id"].vertex_id(),
        url=url,
        security=_security(fields, state),
        role=_machine(fields) if kind == "machine" else _reader(fields) if kind == "reader" else None,
        node=mapping.optional_node(fields["node"]),
        telemetry=mapping.read_telemetry(fields["telemetry"]),
        publish_ms=fields["publish_ms"].get(whole(1, 60_000), OpcUaSettings.publish_ms),
        sample_ms=fields["sample_ms"].get(whole(0, 3_600_000), OpcUaSettings.sample_ms),
        timeout_s=fields["timeout_s"].get(SECONDS, OpcUaSettings.timeout_s),
    )


def _security(fields: Mapping[str, Section], state: Path) -> Security | None:
    user, file, variable = fields["user"], fields["password_file"], fields["password_env"]
    if user.given != (file.given + variable.given):
        raise user.place.fault("goes together with exactly one of password_file and password_env")
    if fields["security"].get(_POLICY, None) == "none":
        if user.given:
            raise user.place.fault(
                'needs security = "Basic256Sha256", or any server could ask for the password'
            )
        return None
    security = Security(
        fields["certificates"].file().absolute() if fields["certificates"].given else state / "opcua",
        user.get(TEXT, None),
        file.file().absolute() if file.given else None,
        variable.get(TEXT, None),
    )
    if user.given and not security.password():
        cause = "the file is empty" if file.given else "this environment variable is not set"
        raise (file if file.given else variable).place.fault(cause)
    return security


def _machine(fields: Mapping[str, Section]) -> MachineSettings:
    services = fields["services"]
    return MachineSettings(
        system=fields["system"].vertex_id(),
        cell=fields["cell"].vertex_id() if fields["cell"].given else None,
        location=fields["location"].get(POINT, None),
        buffer=fields["buffer"].get(BUFFER, None),
        services=mapping.read_node(services) if isinstance(services.value, str) else _services(services),
        state=mapping.read_state(fields["state"]) if fields["state"].given else None,
        jobs=mapping.read_jobs(fields["jobs"]) if fields["jobs"].given else None,
    )


def _services(section: Section) -> tuple[Service, ...]:
    services: dict[str, Service] = {}
    for item in section.items():
        service = read_service(item)
        if services.setdefault(service.id, service) is not service:
            raise item.place.fault(f"duplicate id: {service.id!r} is listed already")
    return tuple(services.values())


def _reader(fields: Mapping[str, Section]) -> AutoIdSettings:
    place = fields["place"].id()
    return AutoIdSettings(
        place=place,
        binds=fields["binds"].get(FLAG, place == WAREHOUSE),
        absence_s=fields["absence_s"].get(SECONDS, ABSENCE_S),
    )
