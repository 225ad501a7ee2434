"""Reads the secrets that a file names, as its service would at start. A fault raises InputError."""

import ipaddress
import ssl
import stat
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from smcn_twin.errors import InputError
from smcn_twin.files.access import Access
from smcn_twin.files.address import broker_address
from smcn_twin.files.text import read_text
from smcn_twin.files.web import WebSettings, read_tokens


def review_access(broker: str, access: Access) -> Iterator[str]:
    """Yields warnings."""
    if access.ca:
        read_text(access.ca)
        try:
            ssl.create_default_context(cafile=access.ca)
        except OSError:
            raise InputError(access.ca, "", "holds no certificate in PEM form") from None
    password, host = access.password.read(), broker_address(broker)[0]
    if access.user and not password:
        yield f"user {access.user} has no password; set password_file, or {access.password.variable} at start"
    if access.user and not broker.startswith("mqtts://") and not _is_loopback(host):
        yield f"the password goes to {host} unencrypted; use mqtts://"
    yield from _open_to_others(access.password.file)


def review_web(web: WebSettings) -> Iterator[str]:
    """Yields warnings."""
    read_tokens(web)
    if web.certificate:
        from smcn.secure.certificates import RENEW_WITHIN, read_certificate
        from smcn_cloud.tls import server_context

        server_context(web)
        end = read_certificate(web.certificate).not_valid_after_utc
        if end - RENEW_WITHIN < datetime.now(UTC):
            yield f"{web.certificate} is valid only until {end.date()}; renew it"
    elif not _is_loopback(web.listen):
        yield f"HTTP on {web.listen} has no TLS, so tokens can be overheard; set certificate and key"
    yield from _open_to_others(web.tokens_file, web.key)


def _open_to_others(*files: Path | None) -> Iterator[str]:
    for file in files:
        if file and file.stat().st_mode & stat.S_IROTH:
            yield f"every user of this computer may read {file}; run chmod o-r on it"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
