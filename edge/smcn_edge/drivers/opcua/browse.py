"""Looks at a server for commissioning, and writes gateway tables for what it finds."""

import json
import re
from collections.abc import Iterable
from typing import Literal

from asyncua import ua
from asyncua.client.client import Client
from msgspec import Struct

from smcn_edge.drivers.opcua.autoid import readers
from smcn_edge.drivers.opcua.job_control import JobControl
from smcn_edge.drivers.opcua.machine_state import current_state, machines
from smcn_edge.drivers.opcua.nodes import OBJECTS, Nodes, content
from smcn_edge.drivers.opcua.security import is_usable
from smcn_edge.drivers.opcua.session import open_session, plain_errors
from smcn_edge.drivers.opcua.settings import OpcUaSettings, Security
from smcn_edge.drivers.opcua.telemetry import TYPES
from smcn_twin.model.ids import MAX_ID_BYTES, WAREHOUSE

MAX_VARIABLES = 200

_SYSTEM, _CELL = "hall", "cell1"
_LOGIN = ('# user = "NAME"', '# password_file = "password.txt"')


class Endpoint(Struct, frozen=True):
    policy: str
    mode: str
    logins: tuple[str, ...]


class Variable(Struct, frozen=True):
    path: str
    node: str
    type: str
    value: str


class LeftOut(Struct, frozen=True):
    path: str
    reason: str


class Found(Struct, frozen=True):
    kind: Literal["machine", "reader"]
    name: str
    node: str
    takes_jobs: bool = False


class Survey(Struct, frozen=True):
    url: str
    server: str
    endpoints: tuple[Endpoint, ...]
    section: str
    """Tables for a gateway file, which load as they stand."""
    devices: tuple[Found, ...] = ()
    variables: tuple[Variable, ...] = ()
    """The first `MAX_VARIABLES` that can be telemetry, nearest to the Objects folder first."""
    left_out: tuple[LeftOut, ...] = ()
    """The first `MAX_VARIABLES` that cannot be telemetry."""
    refusal: str | None = None
    """Why the server could not be browsed."""


async def browse(url: str, security: Security | None = None) -> Survey:
    """Changes nothing on the server. Raises OSError if it does not even list its endpoints."""
    timeout_s = OpcUaSettings.timeout_s
    with plain_errors(timeout_s):
        offered = await Client(url, timeout_s).connect_and_get_server_endpoints()
    server = _printable(next((e.Server.ApplicationName.Text for e in offered), None) or "server")
    endpoints = tuple(dict.fromkeys(map(_endpoint, offered)))
    access = [f"url = {_text(url)}", *_security_lines(offered, security)]
    try:
        async with open_session(url, security, timeout_s) as client:
            nodes = await Nodes.of(client)
            devices = await _devices(nodes)
            variables, left_out = await _variables(nodes)
    except OSError as error:
        section = _section(server, access, (), ())
        return Survey(url, server, endpoints, section, refusal=_printable(str(error)))
    section = _section(server, access, devices, variables)
    return Survey(url, server, endpoints, section, devices, variables, left_out)


def _endpoint(endpoint: ua.EndpointDescription) -> Endpoint:
    return Endpoint(
        _printable((endpoint.SecurityPolicyUri or "").rpartition("#")[2]),
        endpoint.SecurityMode.name.rstrip("_"),
        tuple(dict.fromkeys(token.TokenType.name for token in endpoint.UserIdentityTokens or ())),
    )


def _security_lines(offered: list[ua.EndpointDescription], security: Security | None) -> list[str]:
    usable = [_endpoint(endpoint) for endpoint in offered if is_usable(endpoint)]
    is_open = any(e.policy == "None" and "Anonymous" in e.logins for e in map(_endpoint, offered))
    if not security and (is_open or not usable):
        return ['security = "none"' + ('  # it also offers "Basic256Sha256"' if usable else "")]
    lines = ['security = "Basic256Sha256"']
    if security:
        lines.append(f"certificates = {_text(str(security.certificates.absolute()))}")
    return [*lines, *_LOGIN]


async def _devices(nodes: Nodes) -> tuple[Found, ...]:
    found = []
    for name, node in (await machines(nodes)).items():
        if await current_state(nodes, node, "MachineryItemState"):
            takes_jobs = await JobControl.find(nodes, node, name) is not None
            found.append(Found("machine", _printable(name), nodes.name_of(node), takes_jobs))
    for name, node in (await readers(nodes)).items():
        found.append(Found("reader", _printable(name), nodes.name_of(node)))
    return tuple(device for device in found if device.node.isprintable())


async def _variables(nodes: Nodes) -> tuple[tuple[Variable, ...], tuple[LeftOut, ...]]:
    paths = {
        node: path
        async for path, node, kind in nodes.walk(OBJECTS)
        if kind == ua.NodeClass.Variable and node.NamespaceIndex
    }
    variables, left_out = [], []
    for (node, path), data in zip(paths.items(), await nodes.read(list(paths)), strict=True):
        held, name = data.Value or ua.Variant(), nodes.name_of(node)
        shown = _printable("/".join(("", *path)))
        if reason := _unfit(held, name):
            left_out.append(LeftOut(shown, reason))
        else:
            value = _printable(str(content(data)))[:60]
            variables.append(Variable(shown, name, held.VariantType.name, value))
    return tuple(variables[:MAX_VARIABLES]), tuple(left_out[:MAX_VARIABLES])


def _unfit(held: ua.Variant, name: str) -> str | None:
    """Why a variable cannot be telemetry, if it cannot."""
    if held.is_array:
        return "an array"
    if held.VariantType == ua.VariantType.Null:
        return "no value could be read"
    if held.VariantType.value not in TYPES:
        return f"of type {held.VariantType.name}"
    if not name.isprintable() or name != name.strip() or "\ufffd" in name:
        return "its node id cannot be written in a file"
    return None


def _section(server: str, access: list[str], devices: Iterable[Found], variables: Iterable[Variable]) -> str:
    tables, ids = [], {WAREHOUSE, _SYSTEM, _CELL}
    for device in devices:
        lines = [f"id = {_new_id(device.name, ids)}", f'kind = "{device.kind}"', *access]
        lines.append(f"node = {_text(device.node)}")
        if device.kind == "reader":
            lines.append(f'place = "{WAREHOUSE}"  # or the machine where it stands')
        else:
            lines += [f'system = "{_SYSTEM}"  # as in the plant file', f'cell = "{_CELL}"']
            if not device.takes_jobs:
                lines.append("# It has no job management: add [opcua.jobs] to give it work.")
        tables.append(lines)
    keys: set[str] = set()
    telemetry = [f"{_new_id(v.path.rpartition('/')[2], keys)} = {_text(v.node)}" for v in variables]
    if telemetry or not tables:
        head = [f"id = {_new_id(server, ids)}", 'kind = "sensor"', *access]
        tables.append([*head, "[opcua.telemetry]", *telemetry])
    return "\n".join("\n".join(["[[opcua]]", *lines, ""]) for lines in tables)


def _new_id(name: str, taken: set[str]) -> str:
    """In quotes."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_")[: MAX_ID_BYTES - 5] or "node"
    unique = next(n for n in (stem, *(f"{stem}_{k}" for k in range(2, len(taken) + 2))) if n not in taken)
    taken.add(unique)
    return _text(unique)


def _text(value: str) -> str:
    """For printable text, JSON's escapes are also TOML's."""
    return json.dumps(value, ensure_ascii=False)


def _printable(text: str) -> str:
    """A server's words must not reach a terminal as control codes."""
    return "".join(char if char.isprintable() else " " for char in text)
