"""A real InfluxDB on loopback, behind a proxy that gives Debian's 1.6 the write route of 1.8 and 2.x."""

import contextlib
import http.client
import json
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qs, urlencode, urlsplit

from smcn_hil.broker import find_program, free_port
from smcn_hil.process import child, last_words

START_S = 60.0
BUCKET = "smcn"


class InfluxError(OSError):
    """The server did not start, or refused a query."""


class Influx:
    """Started by `with`. After `kill` or `stop`, `start` brings it back at the same `url` with its data."""

    def __init__(self, directory: Path, token: str | None = None) -> None:
        """With a `token`, the proxy refuses writes without it. The server itself checks none."""
        self.token, self._directory, self._port = token, directory, free_port()
        self._running = contextlib.ExitStack()
        self.process: subprocess.Popen[bytes] | None = None
        self._proxy = _Proxy(self)
        self.url = f"http://127.0.0.1:{self._proxy.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._proxy.serve_forever, args=(0.05,), daemon=True).start()
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
        self._proxy.shutdown()
        self._proxy.server_close()

    def start(self) -> None:
        """Call it from a thread that lasts. Does nothing if it runs."""
        if self.process and self.process.poll() is None:
            return
        if (program := find_program("influxd")) is None:
            raise InfluxError("influxd is not installed")
        self._directory.mkdir(parents=True, exist_ok=True)
        settings, log = self._directory / "influxd.conf", self._directory / "influxd.log"
        settings.write_text(self._settings(), encoding="utf-8")
        self.process = self._running.enter_context(child([program, "run", "-config", settings], log))
        deadline = time.monotonic() + START_S
        while True:
            with contextlib.suppress(OSError):
                self.query(f"CREATE DATABASE {BUCKET}")
                return
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise InfluxError(f"influxd did not start: {last_words(log)}")
            time.sleep(0.05)

    def stop(self) -> None:
        self._running.close()

    def kill(self) -> None:
        if self.process:
            self.process.kill()
        self._running.close()

    def query(self, influxql: str, bucket: str = BUCKET) -> list[dict[str, Any]]:
        """The rows of one statement, each with its tags. `time` is in nanoseconds."""
        _, body = self.post("/query?" + urlencode({"db": bucket, "epoch": "ns", "q": influxql}), b"")
        answer = json.loads(body)
        result = answer.get("results", [answer])[0]
        if "error" in result:
            raise InfluxError(result["error"])
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def post(self, path: str, body: bytes) -> tuple[int, bytes]:
        """Straight to the server."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._port, timeout=60)) as server:
            server.request("POST", path, body)
            answer = server.getresponse()
            return answer.status, answer.read()

    def _settings(self) -> str:
        meta, data, wal = (json.dumps(str(self._directory / name)) for name in ("meta", "data", "wal"))
        # Its other listeners are off by default. Debian and upstream name the reporting key differently.
        return f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:0"
            [meta]
            dir = {meta}
            [data]
            dir = {data}
            wal-dir = {wal}
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self._port}"
            log-enabled = false
        """


class _Proxy(ThreadingHTTPServer):
    def __init__(self, influx: Influx) -> None:
        super().__init__(("127.0.0.1", 0), _Write)
        self.influx = influx

    def handle_error(self, request: object, client_address: object) -> None:
        """Either end may be killed at any time, and the other then sees its connection close."""


class _Write(BaseHTTPRequestHandler):
    server: _Proxy

    def do_POST(self) -> None:
        influx, address = self.server.influx, urlsplit(self.path)
        size = int(self.headers["Content-Length"])
        if len(lines := self.rfile.read(size)) < size:
            return
        if address.path != "/api/v2/write":
            status, body = 404, b'{"message": "path not found"}'
        elif influx.token and self.headers["Authorization"] != f"Token {influx.token}":
            status, body = 401, b'{"message": "unauthorized access"}'
        else:
            keys = {key: values[0] for key, values in parse_qs(address.query).items()}
            precision = {"ns": "n", "us": "u"}.get(unit := keys.get("precision", "ns"), unit)
            status, body = influx.post(
                "/write?" + urlencode({"db": keys["bucket"], "precision": precision}), lines
            )
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *arguments: object) -> None:
        pass
