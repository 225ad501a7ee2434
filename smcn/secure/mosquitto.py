"""Mosquitto's three files: its configuration, its users, and what each of them may say and hear."""

import base64
import hashlib
import secrets
from collections.abc import Iterator
from typing import NamedTuple

from smcn.secure.register import Register
from smcn_twin.files.access import Access
from smcn_wire.vocabulary import market_claim_topic, market_topic

HEADING = "# Written by `smcn secure`, which replaces this file at every run."
ITERATIONS = 101
"""Mosquitto's own. More would add nothing to a random password, and would slow every connection."""


class _Account(NamedTuple):
    user: str
    hash: str
    reads: list[str]
    writes: list[str]


def user_name(group: str, kind: str, name: str = "") -> str:
    """No id can hold an @, and sites and markets have no kind in common, so no two share a user."""
    return f"{kind}.{name}@{group}" if name else f"{kind}@{group}"


def password_hash(password: str) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, ITERATIONS)
    return f"$7${ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def configuration(register: Register) -> list[str]:
    """It says nothing of persistence or logs, which Debian's main file sets and no second file may."""
    folder = register.broker_dir.rstrip("/")
    return [
        HEADING,
        "allow_anonymous false",
        f"password_file {folder}/passwords",
        f"acl_file {folder}/acl",
        "set_tcp_nodelay true",
        "max_queued_messages 100000",
        f"max_packet_size {Access.max_message_kb * 1024}",
        "",
        f"listener {register.port} {register.bind}".rstrip(),
        f"certfile {folder}/broker.crt",
        f"keyfile {folder}/broker.key",
    ]


def passwords(register: Register) -> list[str]:
    return [f"{account.user}:{account.hash}" for account in _accounts(register)]


def acl(register: Register) -> list[str]:
    lines = [HEADING]
    for account in _accounts(register):
        lines += ["", f"user {account.user}"]
        lines += (f"topic read {topic}" for topic in account.reads)
        lines += (f"topic write {topic}" for topic in account.writes)
    return lines


def _accounts(register: Register) -> Iterator[_Account]:
    yield from _site_accounts(register)
    for market_id, market in register.markets.items():
        claim = market_claim_topic(market_id)
        yield _Account(
            user_name(market_id, "platform"),
            market.server,
            [market_topic(market_id, "from", "+"), claim],
            [market_topic(market_id, "to", "+"), claim],
        )
        for site_id, hashed in market.members.items():
            yield _Account(
                user_name(market_id, "member", site_id),
                hashed,
                [market_topic(market_id, "to", site_id)],
                [market_topic(market_id, "from", site_id)],
            )


def _site_accounts(register: Register) -> Iterator[_Account]:
    for site_id, site in register.sites.items():
        joined = [market_id for market_id, market in register.markets.items() if site_id in market.members]
        sparkplug, peers = f"spBv1.0/{site_id}", f"smcn/v1/{site_id}"
        state = f"spBv1.0/STATE/smcn-{site_id}"
        yield _Account(
            user_name(site_id, "twin"),
            site.server,
            [f"{sparkplug}/#", f"{peers}/#", state, *(market_topic(each, "to", site_id) for each in joined)],
            [
                f"{sparkplug}/NCMD/+",
                f"{peers}/twin",
                state,
                *(market_topic(each, "from", site_id) for each in joined),
            ],
        )
        for name, hashed in site.gateways.items():
            yield _Account(
                user_name(site_id, "gateway", name),
                hashed,
                [f"{sparkplug}/NCMD/{name}", "spBv1.0/STATE/+", f"{peers}/#"],
                [
                    *(f"{sparkplug}/{kind}/{name}" for kind in ("NBIRTH", "NDATA", "NDEATH")),
                    *(f"{sparkplug}/{kind}/{name}/+" for kind in ("DBIRTH", "DDATA", "DDEATH")),
                    f"{peers}/+/{name}",
                ],
            )
        for name, hashed in site.readers.items():
            yield _Account(user_name(site_id, "reader", name), hashed, [f"{sparkplug}/#", state], [])
