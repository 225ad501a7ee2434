"""Where a broker listens."""

from urllib.parse import urlsplit

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"


def broker_address(url: str) -> tuple[str, int]:
    """The host and port of `mqtt://HOST[:PORT]`. Raises ValueError, with the cause, for anything else."""
    if "@" in url:
        # Not quoted, so that a password stays out of the logs.
        raise ValueError("a broker's address cannot hold a user or password; write mqtt://HOST[:PORT]")
    fault = f"{url[:80]!r} is not of the form mqtt://HOST[:PORT]"
    try:
        parts = urlsplit(url)
        host = parts.hostname or ""
        host.encode("idna")
    except ValueError:
        raise ValueError(f"{fault}: the host is malformed") from None
    if parts.scheme != "mqtt":
        raise ValueError(f"{fault}: it must start with mqtt://")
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
    return host, port or 1883
