"""Who is let in: the tokens and host names in force, and the cookies that stand for a token."""

import asyncio
import contextlib
import hashlib
import hmac
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator

from starlette.requests import HTTPConnection

from smcn_twin.files.web import Token, WebSettings, read_tokens, token_digest

SESSION_S = 30 * 24 * 3600
SIGN_OUTS_KEPT = 1000
LOCAL = Token("local", "operator", b"")
"""Everyone, on a twin without tokens."""


class Gate:
    def __init__(self, site: str, web: WebSettings) -> None:
        # Browsers share cookies between the ports of a host, where the twins of two sites may stand.
        self.cookie_name = f"smcn-{hashlib.sha256(site.encode()).hexdigest()[:8]}"
        self.streams: dict[asyncio.Timeout, HTTPConnection] = {}
        self._signed_out = deque[str](maxlen=SIGN_OUTS_KEPT)
        self.configure(web)

    def configure(self, web: WebSettings) -> None:
        """Raises InputError, and changes nothing, if the tokens are bad."""
        self.tokens, self.web = read_tokens(web), web
        self._end_stale_streams()

    def caller(self, request: HTTPConnection) -> Token | None:
        if not self.tokens:
            return LOCAL
        scheme, _, text = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.find(text)
        cookie = request.cookies.get(self.cookie_name, "")
        terms, _, seal = cookie.rpartition(".")
        if not cookie.isascii() or not terms or cookie in self._signed_out:
            return None
        found = [token for token in self.tokens if hmac.compare_digest(_seal(token, terms), seal)]
        return found[0] if found and time.time() < int(terms.partition(".")[0]) else None

    def find(self, text: str) -> Token | None:
        digest = token_digest(text.strip())
        found = [token for token in self.tokens if hmac.compare_digest(token.digest, digest)]
        return found[0] if found else None

    def cookie(self, token: Token) -> str:
        """Sealed with the token and stored nowhere, so it outlives a restart and ends with the token."""
        terms = f"{int(time.time()) + SESSION_S}.{secrets.token_hex(8)}"
        return f"{terms}.{_seal(token, terms)}"

    def sign_out(self, request: HTTPConnection) -> None:
        if self.caller(request) and (cookie := request.cookies.get(self.cookie_name)):
            self._signed_out.append(cookie)
            self._end_stale_streams()

    @contextlib.asynccontextmanager
    async def streaming(self, request: HTTPConnection) -> AsyncIterator[None]:
        """Raises TimeoutError in the body once the request would no longer be let in."""
        async with asyncio.timeout(None) as end:
            self.streams[end] = request
            try:
                yield
            finally:
                del self.streams[end]

    def _end_stale_streams(self) -> None:
        for end, request in self.streams.items():
            if end.when() is None and self.caller(request) is None:
                end.reschedule(0)


def _seal(token: Token, terms: str) -> str:
    return hmac.new(token.digest, terms.encode(), "sha256").hexdigest()
