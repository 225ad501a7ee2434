"""Where a broker listens, and what a host can be called."""

import contextlib
import ipaddress
import re
from urllib.parse import urlsplit

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


def broker_address(url: str) -> tuple[str, int]:
    """The host and port of `mqtt[s]://HOST[:PORT]`. Raises ValueError, with the cause, for anything else."""
    if "@" in url:
        # Not quoted, so that a password stays out of the logs.
        raise ValueError("a broker's address cannot hold a user or password; give `user` and `password_file`")
    fault = f"{url[:80]!r} is not of the form mqtt[s]://HOST[:PORT]"
    try:
        parts = urlsplit(url)
        host = parts.hostname or ""
        host.encode("idna")
    except ValueError:
        raise ValueError(f"{fault}: the host is malformed") from None
    # Spelt exactly, so that no address that asks for TLS can be taken for one that does not.
    if parts.scheme not in _PORTS or (parts.scheme == "mqtts" and not url.startswith("mqtts://")):
        raise ValueError(f"{fault}: it must start with mqtt:// or, for TLS, mqtts://")
    if not host or " " in url or not url.isprintable():
        raise ValueError(f"{fault}: it needs a host, and no spaces")
    if parts.path not in ("", "/") or parts.query or parts.fragment:
        raise ValueError(f"{fault}: nothing can follow the port")
    try:
        port = parts.port
    except ValueError:
        port = 0
    if port == 0:
        raise ValueError(f"{fault}: the port must be a number from 1 to 65535")
    return host, port or _PORTS[parts.scheme]


def host_name(text: str) -> str:
    """A DNS name or an IP address, as a certificate or a browser spells it. Raises ValueError otherwise."""
    with contextlib.suppress(ValueError):
        return str(ipaddress.ip_address(text))
    with contextlib.suppress(ValueError):
        name = text.encode("idna").decode().lower()
        if len(name) <= 253 and re.fullmatch(r"([\w-]+\.)*(?!\d+$)[\w-]+", name):
            return name
    raise ValueError(f"{text[:60]!r} is not a host name or an IP address; give it without a scheme or port")
