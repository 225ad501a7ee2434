"""Who can do what on a real `smcn cloud`."""

import json
import subprocess
from itertools import islice

import pytest

from cloud.tests.test_server import EARLY, LATE, TOKENS, WALL, bearer
from smcn.plants import STARTER
from smcn.tests.running import running
from smcn_hil.broker import embedded_broker
from smcn_hil.process import SMCN


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    directory = tmp_path_factory.mktemp("twin")
    (directory / "tokens").write_text(TOKENS)
    with embedded_broker(directory) as broker:
        text = (STARTER / "plant.toml").read_text().replace("mqtt://127.0.0.1:1883", broker)
        (directory / "plant.toml").write_text(text.replace("[twin]", '[twin]\ntokens_file = "tokens"'))
        with running("cloud", directory / "plant.toml") as api:
            yield api


@pytest.fixture
def api(twin):
    twin.cookies.clear()
    return twin


def test_it_refuses_to_listen_beyond_loopback_without_tokens():
    command = [*SMCN, "cloud", STARTER / "plant.toml", "--listen", "192.0.2.1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "needs viewer and operator tokens" in done.stderr


def test_every_route_needs_a_token_and_a_viewer_can_only_read(api):
    paths = api.get(f"{api.url}openapi.json", headers=bearer(WALL)).json()["paths"]
    routes = [(verb, path) for path in paths for verb in paths[path] if path.startswith("/api/v1/")]
    assert len(routes) > 10
    for verb, path in [*routes, ("get", "/metrics"), ("get", "/docs"), ("get", "/openapi.json")]:
        url = api.url + path[1:].replace("{id}", "saw1")
        if verb == "get" or path != "/api/v1/session":
            assert api.request(verb, url).status_code == 401, path
            assert api.request(verb, url, headers=bearer(EARLY[:-1])).status_code == 401, path
            with api.stream(verb, url, headers=bearer(WALL)) as answer:
                assert answer.status_code != 401, path
                assert (answer.status_code == 403) == (verb != "get" and path != "/api/v1/goal/preview"), path
    for path in ("", "dashboard/page.js", "healthz"):
        assert api.get(api.url + path).status_code not in (401, 403, 404)


def test_the_journal_says_who_acted(api):
    api.post("/vertices/saw1/maintenance", headers=bearer(EARLY)).raise_for_status()
    api.act("/session", token=LATE)
    api.act("/vertices/saw1/release")
    api.order("o", "bracket", 1)
    with api.stream("GET", "/events?after=0") as stream:
        events = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        actors = list(islice((event["by"] for event in events if "by" in event), 3))
    assert actors == ["early", "late", "late"]


def test_a_session_is_a_strict_cookie_that_ends_at_sign_out(api):
    assert api.post("/session", json={"token": "wrong"}).status_code == 401
    cookie = api.post("/session", json={"token": WALL}).headers["set-cookie"]
    assert {"HttpOnly", "SameSite=strict"} <= set(cookie.split("; "))
    assert api.read("/session") == {"name": "wall", "role": "viewer", "tokens": True}
    assert "set-cookie" not in api.post("/session").headers
    api.delete("/session").raise_for_status()
    assert not api.cookies
    assert api.get("/session", headers={"Cookie": cookie.partition(";")[0]}).status_code == 401
