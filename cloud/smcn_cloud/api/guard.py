"""Refuses requests that are too large, or that another site's page makes a browser send."""

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

MAX_BODY_BYTES = 64 * 1024
LOCAL_NAMES = ("127.0.0.1", "localhost")


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = _refusal(Headers(scope=scope)) if scope["type"] == "http" else None
        answer = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app
        await answer(scope, receive, send)


def _refusal(headers: Headers) -> tuple[int, str] | None:
    host = headers.get("host", "")
    if host.partition(":")[0].lower() not in LOCAL_NAMES:
        return 403, f"the twin answers only as {' or '.join(LOCAL_NAMES)}"
    if headers.get("origin", f"http://{host}") != f"http://{host}":
        return 403, "a page from another origin cannot use this API"
    if "transfer-encoding" in headers:
        return 411, "a request with a body must give its Content-Length"
    if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
        return 413, f"a request can have at most {MAX_BODY_BYTES} bytes"
    return None
