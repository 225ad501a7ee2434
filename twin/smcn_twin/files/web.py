"""Where the twin's HTTP server listens, and whom it lets in."""

import contextlib
import hashlib
import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from smcn_twin.errors import InputError
from smcn_twin.files.access import Secret, optional_file
from smcn_twin.files.address import host_name
from smcn_twin.files.section import TEXT, Section
from smcn_twin.files.text import read_text
from smcn_twin.model.ids import id_fault

WEB_KEYS = ("listen", "names", "tokens_file", "certificate", "key")
MIN_TOKEN_CHARS = 24
MAX_TOKEN_CHARS = 512
MAX_TOKENS = 1000

Role = Literal["viewer", "operator"]
ROLES: dict[str, Role] = {"viewer": "viewer", "operator": "operator"}


@dataclass(frozen=True, kw_only=True)
class WebSettings:
    listen: str = "127.0.0.1"
    names: tuple[str, ...] = ()
    """Host names to answer to, beside localhost and the address that a request came to."""
    tokens_file: Path | None = None
    certificate: Path | None = None
    key: Path | None = None


@dataclass(frozen=True)
class Token:
    name: str
    role: Role
    digest: bytes = field(repr=False)


def read_web(fields: Mapping[str, Section]) -> WebSettings:
    for one, other in (("certificate", "key"), ("key", "certificate")):
        if fields[one].given and not fields[other].given:
            raise fields[other].place.fault(f"is missing; TLS needs it as well as `{one}`")
    try:
        listen = listen_address(fields["listen"].get(TEXT, WebSettings.listen))
    except ValueError as error:
        raise fields["listen"].place.fault(str(error)) from None
    return WebSettings(
        listen=listen,
        names=tuple(map(_name, fields["names"].items())),
        tokens_file=optional_file(fields["tokens_file"]),
        certificate=optional_file(fields["certificate"]),
        key=optional_file(fields["key"]),
    )


def listen_address(text: str) -> str:
    with contextlib.suppress(ValueError):
        return str(ipaddress.ip_address("127.0.0.1" if text == "localhost" else text))
    raise ValueError(f"{text[:60]!r} is not an IP address; 0.0.0.0 stands for all of this computer's")


def token_digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def read_tokens(web: WebSettings) -> tuple[Token, ...]:
    """The file wins over the environment. Raises InputError if others could reach a twin that has none."""
    tokens = _from_file(web.tokens_file) if web.tokens_file else _from_environment()
    is_loopback = ipaddress.ip_address(web.listen).is_loopback
    # A name on a loopback listener means that a proxy brings others to it.
    if web.names or not is_loopback:
        for role in ROLES:
            if all(token.role != role for token in tokens):
                raise InputError(
                    web.tokens_file or (f"name {web.names[0]}" if is_loopback else f"address {web.listen}"),
                    "",
                    f"there is no {role} token, and a twin that other computers can reach needs viewer and "
                    "operator tokens; make them with `smcn secure` and set `tokens_file` under [twin] "
                    "(for a market, [server]), or set SMCN_VIEWER_TOKEN and SMCN_OPERATOR_TOKEN",
                )
    return tokens


def _name(section: Section) -> str:
    text = section.need(TEXT)
    try:
        return host_name(text)
    except ValueError as error:
        raise section.place.fault(str(error)) from None


def _from_environment() -> tuple[Token, ...]:
    tokens: list[Token] = []
    for role in ROLES.values():
        variable = f"SMCN_{role.upper()}_TOKEN"
        if text := Secret(variable).read():
            tokens.append(Token(role, role, _digest(text, tokens, variable, "")))
    return tuple(tokens)


def _from_file(file: Path) -> tuple[Token, ...]:
    """No fault quotes a word of the file, since any of them may be a token in the wrong column."""
    tokens: list[Token] = []
    for number, line in enumerate(read_text(file).split("\n"), start=1):
        words, place = line.split(), f"line {number}"
        if not words or words[0].startswith("#"):
            continue
        if words[0] == "format" and not tokens:
            if words != ["format", "1"]:
                raise InputError(file, place, "is not format 1, which this smcn reads; upgrade smcn")
            continue
        if len(words) != 3 or words[0] not in ROLES or id_fault(words[1]):
            raise InputError(file, place, "must be `viewer NAME TOKEN` or `operator NAME TOKEN`")
        if len(tokens) == MAX_TOKENS:
            raise InputError(file, place, f"is past the limit of {MAX_TOKENS:,} tokens")
        tokens.append(Token(words[1], ROLES[words[0]], _digest(words[2], tokens, file, place)))
    if not tokens:
        raise InputError(file, "", "holds no token")
    return tuple(tokens)


def _digest(text: str, earlier: list[Token], source: object, place: str) -> bytes:
    if re.fullmatch("sha256:[0-9a-f]{64}", text):
        digest = bytes.fromhex(text.removeprefix("sha256:"))
    elif text.startswith("sha256:"):
        raise InputError(source, place, "sha256: must be followed by 64 hex digits in lower case")
    elif re.fullmatch(f"[!-~]{{{MIN_TOKEN_CHARS},{MAX_TOKEN_CHARS}}}", text):
        digest = token_digest(text)
    else:
        size = f"{MIN_TOKEN_CHARS} to {MAX_TOKEN_CHARS}"
        raise InputError(source, place, f"a token must have {size} ASCII characters, and no spaces")
    if any(token.digest == digest for token in earlier):
        raise InputError(source, place, "the same token is given twice")
    return digest
