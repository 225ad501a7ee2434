"""`smcn probe opc.tcp://...`: what a server offers, and the gateway tables for it."""

import asyncio
import os
from pathlib import Path

import msgspec

from smcn.commands.output import print_json
from smcn_edge.drivers.opcua.browse import MAX_VARIABLES, Survey, browse
from smcn_edge.drivers.opcua.settings import Security, server_url
from smcn_twin.errors import InputError

CERTIFICATES, USER, PASSWORD = "SMCN_OPCUA_CERTIFICATES", "SMCN_OPCUA_USER", "SMCN_OPCUA_PASSWORD"


def probe_opcua(url: str, as_json: bool) -> None:
    """All but the tables is printed as comments, so the whole output can be appended to a gateway file."""
    try:
        url = server_url(url)
    except ValueError as error:
        raise InputError("", "", str(error)) from None
    try:
        survey = asyncio.run(browse(url, _security()))
    except OSError as error:
        cause = f"{error.strerror or error}; check the address, and that its OPC UA server is running"
        raise InputError(url, "", cause) from None
    if as_json:
        print_json(msgspec.to_builtins(survey))
    else:
        print(*(f"# {line}" for line in _findings(survey)), "", survey.section, sep="\n", end="")


def _security() -> Security | None:
    directory, user, password = (os.environ.get(name) for name in (CERTIFICATES, USER, PASSWORD))
    if (user or password) and not (directory and user and password):
        raise InputError("", "", f"a login needs all of {CERTIFICATES}, {USER} and {PASSWORD}")
    return Security(Path(directory), user, password_env=PASSWORD) if directory else None


def _findings(survey: Survey) -> list[str]:
    lines = [f"{survey.server} at {survey.url}"]
    lines += [f"endpoint: {e.policy}, mode {e.mode}, login {' or '.join(e.logins)}" for e in survey.endpoints]
    if survey.refusal:
        lines.append(f"not browsed: {survey.refusal}")
        lines.append(f"To browse with encryption, set {CERTIFICATES} to a directory for certificates.")
        lines.append(f"To log in, also set {USER} and {PASSWORD}.")
    for device in survey.devices:
        lines.append(f"{device.kind}: {device.name}{', takes jobs' if device.takes_jobs else ''}")
    lines += [f"variable: {v.path} = {v.value} ({v.type})" for v in survey.variables]
    if len(survey.variables) == MAX_VARIABLES:
        lines.append(f"Only the first {MAX_VARIABLES} variables are listed.")
    lines += [f"left out of the telemetry: {v.path} ({v.reason})" for v in survey.left_out]
    if len(survey.left_out) == MAX_VARIABLES:
        lines.append(f"Only the first {MAX_VARIABLES} that are left out are listed.")
    return lines
