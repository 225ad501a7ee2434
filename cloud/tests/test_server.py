"""Host names, origins, limits and reloading, on the real server around a few plain routes."""

import asyncio
import socket
import ssl
import threading
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from fastapi import FastAPI
from fastapi.responses import StreamingResponse
from hypothesis import given, settings
from hypothesis import strategies as st
from starlette.requests import HTTPConnection

from edge.tests.listener import wait_for
from smcn.secure.certificates import certificate_text, new_authority, new_server
from smcn_cloud import server
from smcn_cloud.api import gate, guard, session
from smcn_twin.errors import InputError
from smcn_twin.files.twin import TwinSettings
from smcn_twin.files.web import WebSettings, read_tokens

EARLY, LATE, WALL = (f"{letter}-0123456789abcdefghijklmn" for letter in "elw")
TOKENS = f"# Shifts\noperator early {EARLY}\noperator late {LATE}\n\nviewer wall {WALL}\n"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def plain_app(web):
    app = FastAPI()
    app.state.gate = gate.Gate("shop", web)
    app.add_middleware(guard.Guard, gate=app.state.gate)
    app.include_router(session.routes(app.state.gate), prefix="/api/v1")
    app.post("/api/v1/act")(lambda: None)

    async def ticks():
        while True:
            yield "tick\n"
            await asyncio.sleep(0.02)

    app.get("/api/v1/events")(lambda: StreamingResponse(ticks()))
    return app


@contextmanager
def serve(web, verify=True):
    """A client, with `reload(**changes)`."""
    app, started, stop = plain_app(web), Future(), Future()

    async def run(listener):
        async with server.serving(app, listener, TwinSettings(state=Path(), web=web)):
            started.set_result(asyncio.get_running_loop())
            await asyncio.wrap_future(stop)

    async def reload(changes):
        server.reconfigure(app, TwinSettings(state=Path(), web=replace(web, **changes)))

    with server.listen(0, web) as listener:
        url, address = server.page_url(listener, web), listener.getsockname()[:2]
        thread = threading.Thread(target=asyncio.run, args=[run(listener)])
        thread.start()
        try:
            loop = started.result(30)
            with httpx.Client(base_url=f"{url}api/v1", verify=verify, trust_env=False, timeout=30) as client:
                client.reload = lambda **more: asyncio.run_coroutine_threadsafe(reload(more), loop).result()
                client.address = address
                yield client
        finally:
            stop.set_result(None)
            thread.join()


@pytest.fixture
def web(tmp_path):
    (tmp_path / "tokens").write_text(TOKENS)
    return WebSettings(tokens_file=tmp_path / "tokens")


def certify(directory):
    """The settings of a new certificate, and a context that trusts it alone."""
    authority = new_authority(datetime.now(UTC))
    pair = new_server(authority, "twin", ["127.0.0.1"], datetime.now(UTC))
    directory.mkdir()
    (directory / "crt").write_text(certificate_text(pair.certificate))
    (directory / "key").write_text(pair.key_text())
    trust = ssl.create_default_context(cadata=certificate_text(authority.certificate))
    return {"certificate": directory / "crt", "key": directory / "key"}, trust


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"operator {EARLY}", "line 1: must be"),
        (f"{EARLY} operator early", "line 1: must be"),
        (f"operator {EARLY} short", "line 1: a token must have 24"),
        (f"operator a {EARLY}\nviewer b {EARLY}", "line 2: the same token"),
        ("viewer a sha256:0123456789abcdef0123456789", "64 hex digits"),
        ("format 2", "upgrade smcn"),
        ("# nobody", "holds no token"),
    ],
)
def test_a_bad_tokens_file_is_refused_without_being_quoted(web, text, cause):
    web.tokens_file.write_text(text)
    with pytest.raises(InputError, match=cause) as raised:
        read_tokens(web)
    assert EARLY not in str(raised.value)


@pytest.mark.parametrize("exposure", [{"listen": "0.0.0.0"}, {"listen": "::"}, {"names": ("twin.example",)}])
def test_a_twin_that_others_can_reach_needs_both_roles(monkeypatch, exposure):
    for role, token in (("viewer", WALL), ("operator", EARLY)):
        with pytest.raises(InputError, match=rf"there is no {role} token.*\[twin\].*\[server\]"):
            read_tokens(WebSettings(**exposure))
        monkeypatch.setenv(f"SMCN_{role.upper()}_TOKEN", token)
    assert [token.name for token in read_tokens(WebSettings(**exposure))] == ["viewer", "operator"]


def test_a_cookie_holds_only_unchanged_and_in_time(web, monkeypatch):
    door = gate.Gate("shop", web)
    cookie = door.cookie(door.find(WALL))

    def caller(text):
        headers = [(b"cookie", f"{door.cookie_name}={text}".encode("latin-1"))]
        return gate.Gate("shop", web).caller(HTTPConnection({"type": "http", "headers": headers}))

    @settings(derandomize=True, max_examples=200, deadline=None)
    @given(st.integers(0, len(cookie) - 1), st.characters(max_codepoint=255))
    def change_one(index, letter):
        assert (caller(cookie[:index] + letter + cookie[index + 1 :]) is None) == (letter != cookie[index])

    change_one()
    assert WALL not in cookie
    assert caller(cookie).name == "wall"
    later = gate.time.time() + gate.SESSION_S + 1
    monkeypatch.setattr(gate.time, "time", lambda: later)
    assert caller(cookie) is None


def test_only_the_twins_own_page_can_post_directly_or_through_a_proxy(web):
    with serve(replace(web, names=("twin.example",))) as api:
        own, proxied = "{}:{}".format(*api.address), {"Host": "twin.example", "X-Forwarded-Proto": "https"}
        for headers, status in (
            ({"Origin": f"http://{own}"}, 200),
            ({"Host": "[::1]:80"}, 200),
            ({"Host": "Twin.example:8080", "Origin": "http://twin.example:8080"}, 200),
            ({"Host": "twin.example", "Origin": "https://twin.example"}, 200),
            ({"X-Forwarded-Host": "twin.example", "Origin": "https://twin.example"}, 200),
            (proxied | {"Origin": "http://twin.example"}, 403),
            (proxied | {"Origin": "https://twin.example:8443"}, 403),
            ({"Origin": "http://127.0.0.1:1"}, 403),
            ({"X-Forwarded-Host": "other.example", "Origin": "https://other.example"}, 403),
            ({"Origin": "null"}, 403),
            ({"Host": "other.example", "Origin": "http://other.example"}, 403),
            ({"Host": "localhost.other.example"}, 403),
        ):
            assert api.post("/act", headers=bearer(EARLY) | headers).status_code == status, headers
        assert "Secure" not in api.post("/session", json={"token": WALL}).headers["set-cookie"]
        assert "Secure" in api.post("/session", json={"token": WALL}, headers=proxied).headers["set-cookie"]


def test_a_reload_swaps_tokens_and_names_and_ends_a_revoked_stream(web):
    with serve(web) as api, ExitStack() as stack:
        api.post("/session", json={"token": EARLY}).raise_for_status()
        by_cookie, by_header, kept = (
            stack.enter_context(api.stream("GET", "/events", headers=headers)).raise_for_status().iter_lines()
            for headers in ({}, bearer(EARLY), bearer(LATE))
        )
        web.tokens_file.write_text("operator half-written")
        with pytest.raises(InputError):
            api.reload(names=("new.example",))
        assert api.post("/act").status_code == 200
        assert api.post("/act", headers={"Host": "new.example"}).status_code == 403

        web.tokens_file.write_text(TOKENS.replace("operator early", "# "))
        api.reload(names=("new.example",))
        assert {*by_cookie, *by_header} <= {"tick"}
        assert [next(kept) for _ in range(30)] == ["tick"] * 30
        assert api.post("/act").status_code == 401
        assert api.post("/act", headers=bearer(LATE) | {"Host": "new.example"}).status_code == 200


def test_a_reload_swaps_the_certificate(web, tmp_path):
    (old, trust_old), (new, trust_new) = certify(tmp_path / "old"), certify(tmp_path / "new")
    with serve(replace(web, **old), trust_old) as api:
        for changes, cause in (({"key": new["key"]}, "not the key of"), ({"certificate": None}, "restart")):
            with pytest.raises(InputError, match=cause):
                api.reload(**changes)
        assert "Secure" in api.post("/session", headers=bearer(WALL)).headers["set-cookie"]
        url = api.base_url.join("session")
        with pytest.raises(httpx.ConnectError):
            httpx.get(url, verify=trust_new, trust_env=False)
        api.reload(**new)
        assert httpx.get(url, verify=trust_new, trust_env=False).status_code == 401


def test_an_idle_browser_does_not_hold_up_a_stop(web, tmp_path, caplog):
    files, trust = certify(tmp_path / "tls")
    with ExitStack() as outlasting, serve(replace(web, **files), trust) as api:
        idle = outlasting.enter_context(httpx.Client(verify=trust, trust_env=False))
        assert idle.get(f"{api.base_url}session").status_code == 401
    assert "graceful shutdown exceeded" not in caplog.text


def test_streams_and_headers_are_bounded(monkeypatch):
    monkeypatch.setattr(guard, "MAX_STREAMS", 2)
    with serve(WebSettings()) as api:

        def stream_status():
            with api.stream("GET", "/events") as stream:
                return stream.status_code

        with api.stream("GET", "/events"), api.stream("GET", "/events"):
            assert stream_status() == 503
            assert api.get("/session").json() == {"name": "local", "role": "operator", "tokens": False}
        wait_for(lambda: stream_status() == 200)
        assert api.get("/session", headers={"Padding": "x" * 40_000}).status_code in (400, 431)


def test_connections_are_bounded(monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 2)
    with serve(WebSettings()) as api, api.stream("GET", "/events"):
        assert api.get("/session", headers={"Connection": "close"}).status_code == 200
        with api.stream("GET", "/events"), pytest.raises(httpx.TransportError):
            api.get("/session")


def test_an_unfinished_request_is_dropped_but_a_stream_is_not(monkeypatch):
    monkeypatch.setattr(server, "REQUEST_S", 0.5)
    head = b"POST /api/v1/session HTTP/1.1\r\nHost: localhost\r\n"
    with serve(WebSettings()) as api, api.stream("GET", "/events") as stream, ExitStack() as stack:
        wires = []
        for start in (b"", head, head + b"Content-Length: 9\r\n\r\n{", head + b"\r\n" + head):
            wires.append(stack.enter_context(socket.create_connection(api.address, timeout=30)))
            wires[-1].sendall(start)
        answers = [wire.makefile("rb").read()[:12] for wire in wires]
        assert answers == [b"", b"", b"", b"HTTP/1.1 200"]
        lines = stream.iter_lines()
        assert [next(lines) for _ in range(60)] == ["tick"] * 60
