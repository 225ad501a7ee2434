"""Refuses requests that are too large, that another site's page has sent, or that lack the right token."""

import re

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from smcn_cloud.api.gate import Gate
from smcn_cloud.twin import OPERATOR
from smcn_twin.files.web import Token

MAX_BODY_BYTES = 64 * 1024
MAX_UPLOAD_BYTES = 5_000_000
MAX_HEAD_BYTES = 32 * 1024
MAX_STREAMS = 256
LOCAL_NAMES = ("127.0.0.1", "localhost", "::1")
CHALLENGE = {"WWW-Authenticate": "Bearer"}

_EVENTS = "/api/v1/events"
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d*)?")

_Refusal = tuple[int, str]


class Guard:
    def __init__(self, app: ASGIApp, gate: Gate) -> None:
        self._app, self._gate = app, gate

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        request.state.caller = caller = self._gate.caller(request)
        if refusal := self._foreign(request) or _oversized(request) or self._forbidden(request, caller):
            status, detail = refusal
            answer = JSONResponse({"detail": detail}, status, CHALLENGE if status == 401 else None)
            return await answer(scope, receive, send)
        before = OPERATOR.set(caller.name if caller else None)
        try:
            await (self._stream if scope["path"] == _EVENTS else self._app)(scope, receive, send)
        finally:
            OPERATOR.reset(before)

    async def _stream(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            async with self._gate.streaming(HTTPConnection(scope)):
                await self._app(scope, receive, send)
        except TimeoutError:
            await send({"type": "http.response.body"})

    def _foreign(self, request: HTTPConnection) -> _Refusal | None:
        host = request.headers.get("host", "").lower()
        # No page can add a header to a request for another origin, so this one comes from a proxy.
        hosts = host, request.headers.get("x-forwarded-host", host).lower()
        # Another site can point its own name at this address, but cannot take the address as its name.
        names = (*LOCAL_NAMES, request.scope["server"][0].removeprefix("::ffff:"), *self._gate.web.names)
        if not all(found and (found[1] or found[2]) in names for found in map(_HOST.fullmatch, hosts)):
            return 403, "this host name is not listed in `names`, under [twin] or a market's [server]"
        scheme = "https" if is_encrypted(request) else "http"
        origin = request.headers.get("origin")
        if origin is not None and origin not in [f"{scheme}://{each}" for each in hosts]:
            return 403, "a page from another origin cannot use this API"
        return None

    def _forbidden(self, request: HTTPConnection, caller: Token | None) -> _Refusal | None:
        path, is_reading = request.scope["path"], request.scope["method"] in ("GET", "HEAD")
        is_page = path in ("/", "/healthz") or path.startswith("/dashboard/")
        if is_page if is_reading else path == "/api/v1/session":
            return None
        if caller is None:
            return 401, "sign in, or send a token that is in force as `Authorization: Bearer TOKEN`"
        if caller.role != "operator" and not is_reading and path != "/api/v1/goal/preview":
            return 403, "a viewer can only read; this needs an operator's token"
        if path == _EVENTS and len(self._gate.streams) >= MAX_STREAMS:
            return 503, f"the twin serves at most {MAX_STREAMS} event streams at once"
        return None


def is_encrypted(request: HTTPConnection) -> bool:
    """Whether the client speaks TLS, to us or to a proxy. A false claim gains its maker nothing."""
    headers = request.headers
    return (
        request.scope["scheme"] == "https"
        or headers.get("x-forwarded-proto") == "https"
        or headers.get("origin", "").startswith("https://")
    )


def _oversized(request: HTTPConnection) -> _Refusal | None:
    fields = sum(len(name) + len(value) for name, value in request.headers.raw)
    if fields + len(request.scope["path"]) + len(request.scope["query_string"]) > MAX_HEAD_BYTES:
        return 431, f"a request's address and headers can have at most {MAX_HEAD_BYTES} bytes"
    if "transfer-encoding" in request.headers:
        return 411, "a request with a body must give its Content-Length"
    most = MAX_UPLOAD_BYTES if request.scope["path"] == "/api/v1/orders/import" else MAX_BODY_BYTES
    if int(request.headers.get("content-length", 0)) > most:
        return 413, f"this request can have at most {most} bytes"
    return None
