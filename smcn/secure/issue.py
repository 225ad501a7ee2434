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
from smcn.secure.register import Register, Site, read_register, register_text
from smcn_hil.toml_lines import assignments
from smcn_twin.errors import InputError
from smcn_twin.files.web import MAX_TOKENS, ROLES, token_digest

COPY = "secrets"
"""What a member's folder is called once it stands beside its gateway file or plant file."""
_AUTHORITY, _AUTHORITY_KEY = "authority/ca.crt", "authority/ca.key"


@dataclass(frozen=True, kw_only=True)
class Request:
    site: str
    add: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Names, by their kind: gateway, reader, operator or viewer."""
    revoke: Sequence[str] = ()
    rotate: Sequence[str] = ()
    twin_hosts: Sequence[str] = ()
    broker: Mapping[str, object] = field(default_factory=dict)
    """The fields of the register to replace."""
    renew: bool = False


class Issue:
    def __init__(self, folder: Folder, request: Request, now: datetime) -> None:
        self._folder, self._request, self._now = folder, request, now
        self._home = Path("sites", request.site)
        self._is_first = not (folder.root / REGISTER).exists()
        before = Register() if self._is_first else read_register(folder.root / REGISTER)
        self.register = msgspec.structs.replace(before, **request.broker)
        if not self.register.hosts:
            raise InputError("--host", "", "is missing; give the name by which gateways reach the broker")
        _check_case(request.site, self.register.sites, "site")
        self.site = self.register.sites.setdefault(request.site, Site())
        self.site.twin_hosts = list(request.twin_hosts or self.site.twin_hosts or self.register.hosts)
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
        for site_id, site in register.sites.items():
            self._hand_out(site_id, site, authority)

    def _members(self) -> None:
        request, tables = self._request, self.site.tables()
        kinds = {name: kind for kind, table in tables.items() for name in table} | {"twin": "twin"}
        for flag, names in (("--revoke", request.revoke), ("--rotate", request.rotate)):
            for name in names:
                if name not in kinds or (name == "twin" and flag == "--revoke"):
                    raise InputError(flag, "", f"{request.site} has no gateway, reader or token {name!r}")
        for name in dict.fromkeys(request.rotate):
            self._admit(kinds[name], name, "new secret for")
        for name in dict.fromkeys(request.revoke):
            if name in request.rotate or name in request.add.get(kinds[name], ()):
                raise InputError("--revoke", "", f"{name!r} is also to be kept; --rotate replaces a secret")
            kind = kinds.pop(name)
            del tables[kind][name]
            self._folder.remove(self._place(kind, name))
            self.news.append(f"revoked {kind} {name}")
        if not self.site.twin:
            self._admit("twin", "twin", "added")
        for kind, table in tables.items():
            # A twin needs a token of each role before it listens beyond loopback.
            for name in request.add.get(kind) or ([kind] if kind in ROLES and not table else []):
                _check_case(name, kinds, f"--{kind}")
                if kinds.setdefault(name, kind) != kind:
                    raise InputError(f"--{kind}", "", f"{name!r} is the name of the site's {kinds[name]}")
                if name not in table:
                    self._admit(kind, name, "added")
        if len(self.site.operators) + len(self.site.viewers) > MAX_TOKENS:
            raise InputError(request.site, "", f"a site can have at most {MAX_TOKENS:,} tokens")

    def _admit(self, kind: str, name: str, verb: str) -> None:
        secret, place = secrets.token_hex(24), self._place(kind, name)
        self._folder.put(place if kind in ROLES else place / "password", [secret])
        hashed = f"sha256:{token_digest(secret).hex()}" if kind in ROLES else mosquitto.password_hash(secret)
        if kind == "twin":
            self.site.twin = hashed
        else:
            self.site.tables()[kind][name] = hashed
        self.news.append(f"{verb} the twin" if kind == "twin" else f"{verb} {kind} {name}")

    def _place(self, kind: str, name: str) -> Path:
        if kind in ROLES:
            return self._home / "tokens" / f"{name}.token"
        return self._home / "twin" if kind == "twin" else self._home / f"{kind}s" / name

    def _certificates(self) -> str:
        """Return the authority's. Its key is read only to sign, so it can be kept elsewhere meanwhile."""
        folder, now = self._folder, self._now
        signer = certificates.new_authority(now) if self._is_first else None
        if signer:
            folder.put(_AUTHORITY_KEY, signer.key_text())
            folder.put(_AUTHORITY, certificate_text(signer.certificate))
        issuer = signer.certificate if signer else read_certificate(folder.root / _AUTHORITY)
        for title, stem, hosts in (
            ("broker", "broker/broker", self.register.hosts),
            ("twin", f"{self._home}/twin/https", self.site.twin_hosts),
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

    def _hand_out(self, site_id: str, site: Site, authority: str) -> None:
        def put(place: Path, where: str, user: str, **more: object) -> None:
            keys = {"broker": self.register.broker, "ca": f"{COPY}/ca.crt", "user": user}
            keys["password_file"] = f"{COPY}/password"
            self._folder.put(place / "ca.crt", authority)
            self._folder.put(place / "lines.toml", [f"# {where}", *assignments(keys | more)])

        home, copy = Path("sites", site_id), f"Copy this folder beside it, as `{COPY}`."
        put(
            home / "twin",
            f"For the [twin] table of the plant file. {copy}",
            mosquitto.user_name(site_id, "twin"),
            names=site.twin_hosts,
            tokens_file=f"{COPY}/tokens",
            certificate=f"{COPY}/https.crt",
            key=f"{COPY}/https.key",
        )
        tokens = [f"{role} {name} {hashed}" for role in ROLES for name, hashed in site.tables()[role].items()]
        self._folder.put(home / "twin/tokens", [mosquitto.HEADING, "format 1", *tokens])
        for name in site.gateways:
            user, where = mosquitto.user_name(site_id, "gateway", name), "For the top of the gateway file."
            put(home / "gateways" / name, f"{where} {copy}", user, id=name, site=site_id)
        for name in site.readers:
            user = mosquitto.user_name(site_id, "reader", name)
            put(home / "readers" / name, "What to tell the program that reads.", user)


def _check_case(name: str, others: Iterable[str], source: str) -> None:
    """On some disks the two would share a folder, and so a password."""
    for other in others:
        if other != name and other.casefold() == name.casefold():
            raise InputError(source, "", f"{name!r} differs from {other!r} only in case")
