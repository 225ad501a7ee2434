"""HTTP to one twin. It uses no proxy and follows no redirect, so the token goes nowhere else."""

import ssl
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from math import inf
from os import PathLike
from typing import Any, TypeVar
from urllib.parse import urlsplit

import msgspec

T = TypeVar("T")

SILENCE_S = 40.0
"""An event stream has a ping every 15 s, so this much silence is a dead connection."""
LEAST_SILENCE_S = 2.0
"""A request that is made at its deadline still has this long for its answer."""
PAUSE_S = 0.25
_AWAY = (502, 503, 504)


class TwinError(Exception):
    """The twin has refused a request or, with a `status` of None, cannot be reached."""

    def __init__(self, text: str, status: int | None = None) -> None:
        super().__init__(text)
        self.status = status


class Connection:
    def __init__(self, url: str, token: str | None, ca: str | PathLike[str] | None, retry_s: float) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
            raise ValueError("the twin's address is written like http://127.0.0.1:8080 or https://HOST:PORT")
        if ca is not None and parts.scheme != "https":
            raise ValueError("a CA is for an https:// address")
        if token is not None and not (token.isascii() and token.isprintable()):
            raise ValueError("a token is one line of printable ASCII")
        self._url, self._host, self._retry_s = url, parts.netloc, retry_s
        self._prefix = f"{parts.path.rstrip('/')}/api/v1"
        self._tls = ssl.create_default_context(cafile=ca) if parts.scheme == "https" else None
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._has_answered = False

    def ask(self, method: str, path: str, kind: type[T], body: object = None, deadline: float = inf) -> T:
        """Every request that the client makes is safe to repeat. None is repeated after `deadline`."""
        since = time.monotonic()
        while True:
            silence_s = min(SILENCE_S, max(LEAST_SILENCE_S, deadline - time.monotonic()))
            try:
                with self.open(method, path, body, silence_s) as response:
                    return msgspec.json.decode(response.read(), type=kind)
            except msgspec.DecodeError as error:
                raise TwinError(f"{self._url} does not answer as a twin: {error}") from None
            except (OSError, HTTPException, TwinError) as error:
                self.pause(error, since)
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"the twin at {self._url} cannot be reached: {error}") from error

    @contextmanager
    def open(
        self, method: str, path: str, body: object = None, silence_s: float = SILENCE_S
    ) -> Iterator[HTTPResponse]:
        headers, data = self._headers, None
        if body is not None:
            headers, data = headers | {"Content-Type": "application/json"}, msgspec.json.encode(body)
        if self._tls:
            http: HTTPConnection = HTTPSConnection(self._host, timeout=silence_s, context=self._tls)
        else:
            http = HTTPConnection(self._host, timeout=silence_s)
        with closing(http):
            http.request(method, self._prefix + path, data, headers)
            with http.getresponse() as response:
                if response.status >= 300:
                    raise TwinError(_detail(response), response.status)
                self._has_answered = True
                yield response

    def pause(self, error: Exception, since: float) -> None:
        """Before another try; or raise. A wrong address should fail at once, and a restart not at all."""
        is_refusal = isinstance(error, TwinError) and error.status not in _AWAY
        is_hopeless = is_refusal or isinstance(error, ssl.SSLCertVerificationError) or not self._has_answered
        if is_hopeless or time.monotonic() - since >= self._retry_s:
            if isinstance(error, TwinError):
                raise error
            raise TwinError(f"the twin at {self._url} cannot be reached: {error}") from error
        time.sleep(PAUSE_S)


def _detail(response: HTTPResponse) -> str:
    try:
        detail = msgspec.json.decode(response.read(), type=dict[str, Any])["detail"]
        if isinstance(detail, list):
            return "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in detail)
        return str(detail)
    except (msgspec.DecodeError, LookupError, TypeError):
        return f"{response.status} {response.reason}"
