"""Brings a folder of secrets up to date with a request, and keeps whatever the request does not name."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import msgspec
from cryptography import x509

from smcn.secure import certificates, mosquitto
from smcn.secure.certificates import certificate_text, read_certificate, read_pair
from smcn.secure.folder import REGISTER, Folder
from smcn.secure.hand_out import hand_out, place_of
from smcn.secure.register import Market, Register, Site, read_register, register_text
from smcn_twin.errors import InputError
from smcn_twin.files.place import Place
from smcn_twin.files.web import MAX_TOKENS, ROLES, token_digest

_AUTHORITY, _AUTHORITY_KEY = "authority/ca.crt", "authority/ca.key"


@dataclass(frozen=True, kw_only=True)
class Request:
    site: str
    """The id of the site, or of the market."""
    is_market: bool = False
    add: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Names, by their kind: gateway, reader, member, operator or viewer."""
    revoke: Sequence[str] = ()
    rotate: Sequence[str] = ()
    server_hosts: Sequence[str] = ()
    broker: Mapping[str, object] = field(default_factory=dict)
    """The fields of the register to replace."""
    renew: bool = False


class Issue:
    def __init__(self, folder: Folder, request: Request, now: datetime) -> None:
        self._folder, self._request, self._now = folder, request, now
        self._is_first = not (folder.root / REGISTER).exists()
        before = Register() if self._is_first else read_register(folder.root / REGISTER)
        self.register = msgspec.structs.replace(before, **request.broker)
        if not self.register.hosts:
            raise InputError("--host", "", "is missing; give the name by which gateways reach the broker")
        self.group: Site | Market
        if request.is_market:
            _check_case(request.site, self.register.markets, "id")
            self.group = self.register.markets.setdefault(request.site, Market())
        else:
            _check_case(request.site, self.register.sites, "site")
            self.group = self.register.sites.setdefault(request.site, Site())
        self.group.server_hosts = list(request.server_hosts or self.group.server_hosts or self.register.hosts)
        self.news: list[str] = []
        self.expiries: dict[str, datetime] = {}

    def run(self) -> None:
        """The register follows the secrets, so it never lists one that was not written."""
        folder, register = self._folder, self.register
        folder.put(".gitignore", ["*"])
        self._members()
        authority = self._certificates()
        folder.put(REGISTER, register_text(register))
        folder.put("broker/passwords", mosquitto.passwords(register))
        folder.put("broker/acl", mosquitto.acl(register))
        folder.put("broker/mosquitto.conf", mosquitto.configuration(register))
        hand_out(folder, register, authority)

    def _members(self) -> None:
        request, group = self._request, self.group
        tables, server = group.tables(), group.SERVER
        for kind, names in request.add.items():
            if names and kind not in tables:
                other = "plant" if request.is_market else "market"
                raise InputError(f"--{kind}", "", f"a {group.KIND} has no {kind}s; give a {other} file")
        kinds = {name: kind for kind, table in tables.items() for name in table} | {server: server}
        for flag, names in (("--revoke", request.revoke), ("--rotate", request.rotate)):
            for name in names:
                if name not in kinds or (name == server and flag == "--revoke"):
                    others = ", ".join(kind for kind in tables if kind not in ROLES)
                    raise InputError(flag, "", f"{request.site} has no {others} or token {name!r}")
        for name in dict.fromkeys(request.rotate):
            self._admit(kinds[name], name, "new secret for")
        for name in dict.fromkeys(request.revoke):
            if name in request.rotate or name in request.add.get(kinds[name], ()):
                raise InputError("--revoke", "", f"{name!r} is also to be kept; --rotate replaces a secret")
            kind = kinds.pop(name)
            del tables[kind][name]
            self._folder.remove(self._place(kind, name))
            self.news.append(f"revoked {kind} {name}")
        if not group.server:
            self._admit(server, server, "added")
        for kind, table in tables.items():
            # A server needs a token of each role before it listens beyond loopback.
            for name in request.add.get(kind) or ([kind] if kind in ROLES and not table else []):
                _check_case(name, kinds, f"--{kind}")
                if kind == "member":
                    Place("--member", "").site_id(name)
                if kinds.setdefault(name, kind) != kind:
                    raise InputError(
                        f"--{kind}", "", f"{name!r} is the name of the {group.KIND}'s {kinds[name]}"
                    )
                if name not in table:
                    self._admit(kind, name, "added")
        if len(group.operators) + len(group.viewers) > MAX_TOKENS:
            raise InputError(request.site, "", f"a {group.KIND} can have at most {MAX_TOKENS:,} tokens")

    def _admit(self, kind: str, name: str, verb: str) -> None:
        secret, place = secrets.token_hex(24), self._place(kind, name)
        self._folder.put(place if kind in ROLES else place / "password", [secret])
        hashed = f"sha256:{token_digest(secret).hex()}" if kind in ROLES else mosquitto.password_hash(secret)
        if kind == self.group.SERVER:
            self.group.server = hashed
            self.news.append(f"{verb} the {kind}")
        else:
            self.group.tables()[kind][name] = hashed
            self.news.append(f"{verb} {kind} {name}")

    def _place(self, kind: str, name: str = "") -> Path:
        return place_of(self._request.site, self.group, kind, name)

    def _certificates(self) -> str:
        """Return the authority's. Its key is read only to sign, so it can be kept elsewhere meanwhile."""
        folder, now, server = self._folder, self._now, self.group.SERVER
        signer = certificates.new_authority(now) if self._is_first else None
        if signer:
            folder.put(_AUTHORITY_KEY, signer.key_text())
            folder.put(_AUTHORITY, certificate_text(signer.certificate))
        issuer = signer.certificate if signer else read_certificate(folder.root / _AUTHORITY)
        for title, stem, hosts in (
            ("broker", "broker/broker", self.register.hosts),
            (server, f"{self._place(server)}/https", self.group.server_hosts),
        ):
            certificate = None if self._request.renew else self._kept(stem)
            if certificate is None or not certificates.is_fit(certificate, issuer, hosts, now):
                signer = signer or read_pair(issuer, folder.root / _AUTHORITY_KEY)
                pair = certificates.new_server(signer, f"smcn {title}", hosts, now)
                certificate = pair.certificate
                folder.put(f"{stem}.key", pair.key_text())
                folder.put(f"{stem}.crt", certificate_text(certificate))
                self.news.append(f"new certificate for the {title}, as {', '.join(hosts)}")
            self.expiries[title] = certificate.not_valid_after_utc
        return certificate_text(issuer)

    def _kept(self, stem: str) -> x509.Certificate | None:
        try:
            certificate = read_certificate(self._folder.root / f"{stem}.crt")
            return read_pair(certificate, self._folder.root / f"{stem}.key").certificate
        except InputError:
            return None


def _check_case(name: str, others: Iterable[str], source: str) -> None:
    """On some disks the two would share a folder, and so a password."""
    for other in others:
        if other != name and other.casefold() == name.casefold():
            raise InputError(source, "", f"{name!r} differs from {other!r} only in case")
