"""How a service signs in to another. A secret stands in a file of its own or in the environment."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from smcn_twin.errors import InputError
from smcn_twin.files.section import TEXT, Section, read_broker, whole
from smcn_twin.files.text import read_text

ACCESS_KEYS = ("ca", "user", "password_file", "max_message_kb")


@dataclass(frozen=True)
class Secret:
    """Where a secret is. It is read when it is needed, so no printed setting can hold one."""

    variable: str
    file: Path | None = None

    def read(self) -> str | None:
        """The file wins over the environment. None if neither is given."""
        if self.file is None:
            return os.environ.get(self.variable, "").strip() or None
        if secret := read_text(self.file).strip():
            return secret
        raise InputError(self.file, "", "is empty; it must hold the secret")


@dataclass(frozen=True, kw_only=True)
class Access:
    """What a connection to the broker needs beside its address."""

    ca: Path | None = None
    """None trusts the system's certificate authorities."""
    user: str | None = None
    password: Secret = Secret("SMCN_BROKER_PASSWORD")
    max_message_kb: int = 8192


def read_access(fields: Mapping[str, Section]) -> Access:
    if fields["ca"].given and not read_broker(fields["broker"]).startswith("mqtts://"):
        raise fields["ca"].place.fault("is only used with TLS; start the broker's address with mqtts://")
    if fields["password_file"].given and not fields["user"].given:
        raise fields["user"].place.fault("is missing; MQTT sends a password only with a user")
    return Access(
        ca=optional_file(fields["ca"]),
        user=fields["user"].get(TEXT, None),
        password=Secret(Access.password.variable, optional_file(fields["password_file"])),
        max_message_kb=fields["max_message_kb"].get(whole(2, Access.max_message_kb), Access.max_message_kb),
    )


def optional_file(section: Section) -> Path | None:
    return section.file().absolute() if section.given else None
