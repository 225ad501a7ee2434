"""Who has been let in. It holds only hashes, so a secret can be moved to its owner and still hold."""

from pathlib import Path

import msgspec
from msgspec import Struct, field

from smcn_twin.errors import InputError
from smcn_twin.files.address import host_name
from smcn_twin.files.text import read_text
from smcn_twin.model.ids import id_fault

FORMAT = 1


class Site(Struct, kw_only=True):
    """Each table gives the hash of a member's secret."""

    twin: str = ""
    twin_hosts: list[str] = []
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


class Register(Struct, kw_only=True):
    format: int = FORMAT
    hosts: list[str] = []
    port: int = 8883
    bind: str = ""
    broker_dir: str = "/etc/mosquitto/smcn"
    sites: dict[str, Site] = field(default_factory=dict)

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
    return msgspec.json.format(msgspec.json.encode(register)).decode() + "\n"


def _checked(register: Register) -> Register:
    """Its names become paths, and lines of the broker's files."""
    for site_id, site in register.sites.items():
        for name in (site_id, *(name for table in site.tables().values() for name in table)):
            if fault := id_fault(name):
                raise ValueError(fault)
        site.twin_hosts = list(map(host_name, site.twin_hosts))
    register.hosts = list(map(host_name, register.hosts))
    return register
