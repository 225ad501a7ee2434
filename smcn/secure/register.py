"""Who has been let in. It holds only hashes, so a secret can be moved to its owner and still hold."""

from pathlib import Path
from typing import ClassVar

import msgspec
from msgspec import Struct, field

from smcn_twin.errors import InputError
from smcn_twin.files.address import host_name
from smcn_twin.files.text import read_text
from smcn_twin.model.ids import id_fault

FORMAT = 2
"""It adds markets, which a release that reads only format 1 would drop without a word."""


class Site(Struct, kw_only=True):
    """Each table gives the hash of a member's secret."""

    KIND: ClassVar[str] = "site"
    SERVER: ClassVar[str] = "twin"

    server: str = field(default="", name="twin")
    server_hosts: list[str] = field(default_factory=list, name="twin_hosts")
    gateways: dict[str, str] = {}
    readers: dict[str, str] = {}
    operators: dict[str, str] = {}
    viewers: dict[str, str] = {}

    def tables(self) -> dict[str, dict[str, str]]:
        return {
            "gateway": self.gateways,
            "reader": self.readers,
            "operator": self.operators,
            "viewer": self.viewers,
        }


class Market(Struct, kw_only=True):
    """Its members are sites, which need not be in this register themselves."""

    KIND: ClassVar[str] = "market"
    SERVER: ClassVar[str] = "platform"

    server: str = field(default="", name="platform")
    server_hosts: list[str] = field(default_factory=list, name="platform_hosts")
    members: dict[str, str] = {}
    operators: dict[str, str] = {}
    viewers: dict[str, str] = {}

    def tables(self) -> dict[str, dict[str, str]]:
        return {"member": self.members, "operator": self.operators, "viewer": self.viewers}


class Register(Struct, kw_only=True):
    format: int = FORMAT
    hosts: list[str] = []
    port: int = 8883
    bind: str = ""
    broker_dir: str = "/etc/mosquitto/smcn"
    sites: dict[str, Site] = field(default_factory=dict)
    markets: dict[str, Market] = field(default_factory=dict)

    def groups(self) -> list[tuple[str, Site | Market]]:
        return [*self.sites.items(), *self.markets.items()]

    @property
    def broker(self) -> str:
        host = self.hosts[0]
        return f"mqtts://{f'[{host}]' if ':' in host else host}:{self.port}"


class _Version(Struct):
    format: int


def read_register(file: Path) -> Register:
    text = read_text(file)
    try:
        is_newer = msgspec.json.decode(text, type=_Version).format > FORMAT
        register = None if is_newer else _checked(msgspec.json.decode(text, type=Register))
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(file, "", f"is damaged, so nothing was changed: {error}") from None
    if register is None:
        raise InputError(file, "format", f"is newer than {FORMAT}, which this smcn reads; upgrade smcn")
    return register


def register_text(register: Register) -> str:
    """In the oldest format that can hold it."""
    fields = msgspec.to_builtins(register) | {"format": FORMAT if register.markets else 1}
    if not register.markets:
        del fields["markets"]
    return msgspec.json.format(msgspec.json.encode(fields)).decode() + "\n"


def _checked(register: Register) -> Register:
    """Its names become paths, and lines of the broker's files."""
    for group_id, group in register.groups():
        for name in (group_id, *(name for table in group.tables().values() for name in table)):
            if fault := id_fault(name):
                raise ValueError(fault)
        group.server_hosts = list(map(host_name, group.server_hosts))
    register.hosts = list(map(host_name, register.hosts))
    return register
