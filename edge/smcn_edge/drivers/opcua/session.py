"""One session with a server. It is never resumed: after a loss, everything is looked up and read again."""

import asyncio
import contextlib
import logging
import os
from collections.abc import AsyncIterator, Iterator

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from smcn_edge.drivers.opcua.security import secure
from smcn_edge.drivers.opcua.settings import Security

SESSION_TIMEOUT_MS = 30_000
"""A PLC allows few sessions, so one that we could not close must not linger."""
CLOSE_S = 0.5

_WRONG_USER = (
    StatusCodes.BadUserAccessDenied,
    StatusCodes.BadIdentityTokenRejected,
    StatusCodes.BadIdentityTokenInvalid,
)
_DISTRUSTED = (
    StatusCodes.BadSecurityChecksFailed,
    StatusCodes.BadCertificateUntrusted,
    StatusCodes.BadCertificateInvalid,
)

# It logs a traceback for each attempt to connect, and at its debug level whole requests with their passwords.
logging.getLogger("asyncua.client").setLevel(logging.CRITICAL + 1)
logging.getLogger("asyncua").setLevel(logging.ERROR)


@contextlib.asynccontextmanager
async def open_session(url: str, security: Security | None, timeout_s: float) -> AsyncIterator[Client]:
    """Whatever goes wrong with the server leaves as an OSError of one line."""
    client = Client(url, timeout_s, watchdog_intervall=timeout_s)
    client.name = client.description = "smcn"
    client.session_timeout = max(SESSION_TIMEOUT_MS, round(3000 * timeout_s))
    with plain_errors(timeout_s):
        try:
            await _connect(client, security)
            yield client
        finally:
            # A task of its own, since asyncua swallows a cancellation that arrives while it closes.
            closing = asyncio.create_task(client.disconnect())
            try:
                await asyncio.wait([closing], timeout=CLOSE_S)
            finally:
                client.disconnect_socket()


@contextlib.contextmanager
def plain_errors(timeout_s: float) -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise OSError(f"no answer within {timeout_s:g} s") from None
    except UaError as error:
        raise OSError(" ".join(str(error).split())[:300]) from None
    except ConnectionError as error:
        raise OSError(os.strerror(error.errno) if error.errno else "the connection was lost") from None


async def _connect(client: Client, security: Security | None) -> None:
    if security:
        await secure(client, security)
    try:
        await client.connect()
    except (UaError, ConnectionError) as error:
        code = error.code if isinstance(error, UaStatusCodeError) else None
        cause = ua.StatusCode(ua.UInt32(code)).name if code else "it closed the connection"
        if code in _WRONG_USER:
            raise OSError(f"it refused the login ({cause}); check user and password") from None
        if security and (code in _DISTRUSTED or isinstance(error, ConnectionError)):
            own = security.certificates / "own.der"
            raise OSError(f"it refused us ({cause}); add {own} to the server's trust list") from None
        if not security and (
            code == StatusCodes.BadSecurityPolicyRejected or "No matching endp" in str(error)
        ):
            raise OSError('it takes no plain connection; set security = "Basic256Sha256"') from None
        raise
