"""`smcn.Client` and its examples, against real twins."""

import socket
import subprocess
import sys
import threading
from contextlib import nullcontext
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import pytest

import smcn
from cloud.tests.test_server import EARLY, TOKENS, WALL
from smcn.client.connection import Connection
from smcn.plants import STARTER
from smcn.secure.certificates import certificate_text, new_authority, new_server
from smcn.tests.running import demo, running
from smcn_hil.broker import embedded_broker
from smcn_hil.proxy import Proxy

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def api():
    with demo(EXAMPLES / "network" / "plant.toml", "--speed", 300, "--no-orders") as api:
        yield api


@pytest.fixture
def twin(api):
    return smcn.Client(api.url)


def refusal(call, *arguments, **options):
    """Only `reserve` comes as far as being entered."""
    with pytest.raises(smcn.TwinError) as caught, call(*arguments, **options):
        pass
    return caught.value.status, str(caught.value)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("follow_order", ["cart online ['carry']", "A1.2 starts step 2", "A1 is done, with 2 parts"]),
        ("trial_cut", ["the trial on mill1 is done", "the trial on mill2 is done"]),
    ],
)
def test_the_examples(api, name, lines):
    command = [sys.executable, EXAMPLES / "client" / f"{name}.py", api.url]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(line in done.stdout for line in lines)


def test_a_reservation_keeps_others_out_and_a_command_runs_once(api, twin):
    mine = "é/1 #?"
    with twin.reserve(["mill1", "mill2"], order=mine):
        assert [each.id for each in twin.machines() if each.reserved_for == mine] == ["mill1", "mill2"]
        assert refusal(twin.reserve, ["gauge", "mill2"], order="x") == (
            409,
            f"mill2 is reserved for order {mine!r}",
        )
        assert refusal(twin.reserve, ["gauge"], order=mine)[0] == 409
        due = datetime(2100, 1, 1, tzinfo=UTC)
        assert twin.submit("other", "housing", due=due).due == due
        first = twin.command("mill2", "mill", order=mine, id="c")
        assert twin.command("mill2", "mill", order=mine, id="c").id == first.id
        assert twin.wait("c", 30).state == "done"
        with pytest.raises(TimeoutError, match=r"blocked: .* reserved for another order"):
            twin.wait("other", 0.2)
        assert refusal(twin.command, "mill1", "mill", order=mine, id="c")[0] == 409
        assert refusal(twin.command, "gauge", "measure", order=mine)[0] == 409
        assert refusal(twin.command, "mill1", "mill", order=mine, id=mine)[0] == 409
        assert refusal(twin.command, "mill1", "x", order=mine) == (
            422,
            "mill1 has no service 'x'; it has: mill",
        )
    assert twin.command("mill2", "mill", order=mine, id="c").state == "done"
    assert twin.wait("other", 30).done == 1
    assert [op["vertex"] for op in api.read("/plan", order="c")["operations"]] == ["mill2"]
    assert refusal(twin.reserve, ["mill1"], order="other") == (409, "order 'other' is done")
    assert api.read("/reservations") == {"reservations": []}


def test_bad_input_is_explained(twin):
    assert refusal(twin.reserve, ["cart"], order="x") == (422, "there is no machine 'cart'")
    assert refusal(twin.reserve, [], order="x")[0] == refusal(twin.reserve, "mill1", order=" x")[0] == 422
    assert refusal(twin.submit, "x", "housing", 0)[1].startswith("quantity: ")
    assert refusal(twin.wait, "nothing") == (404, "there is no order 'nothing'")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert refusal(smcn.Client(f"http://127.0.0.1:{deaf.getsockname()[1]}").machines)[0] is None
    with pytest.raises(ValueError, match="written like"):
        smcn.Client("127.0.0.1:8080")


def test_events_resume_after_a_drop_with_none_lost_or_repeated(api, twin):
    with Proxy(("127.0.0.1", api.base_url.port)) as proxy:
        events = smcn.Client(proxy.url.replace("mqtt:", "http:")).events()
        with twin.reserve(["gauge"], order="drop"):
            seen = [next(each for each in events if each.type == "reservation")]
            proxy.cut()
        twin.submit("drop", "housing")
        twin.cancel("drop")
        threading.Timer(0.4, proxy.mend).start()
        seen += islice(events, api.read("/status")["event_id"] - seen[0].id)
        events.close()
    assert [each.id for each in seen] == list(range(seen[0].id, seen[0].id + len(seen)))
    assert [each.data["machines"] for each in seen if each.type == "reservation"] == [["gauge"], []]


@pytest.mark.parametrize("fault", [Proxy.cut, Proxy.swallow])
def test_a_wait_ends_at_its_timeout_while_the_twin_is_away(api, fault, monkeypatch):
    monkeypatch.setattr("smcn.client.connection.SILENCE_S", 3600)
    with Proxy(("127.0.0.1", api.base_url.port)) as link:
        twin = smcn.Client(f"http://127.0.0.1:{link.address[1]}")
        twin.machines()
        fault(link)
        with pytest.raises(TimeoutError, match="cannot be reached"):
            twin.wait("any", timeout_s=0.3)


def test_an_event_that_cannot_be_read_is_the_twins_error(twin, monkeypatch):
    events = twin.events(after=0)
    monkeypatch.setattr(Connection, "open", lambda *_: nullcontext([b'data: {"id": 1}\n']))
    with pytest.raises(smcn.TwinError, match="after 0 cannot be read"):
        next(events)


def test_tokens_tls_and_a_reservation_that_outlives_the_twin(tmp_path):
    authority = new_authority(datetime.now(UTC))
    pair = new_server(authority, "twin", ["127.0.0.1"], datetime.now(UTC))
    texts = certificate_text(authority.certificate), certificate_text(pair.certificate), pair.key_text()
    for name, text in zip(("ca", "crt", "key", "tokens"), (*texts, TOKENS), strict=True):
        (tmp_path / name).write_text(text)
    keys = '[twin]\ntokens_file = "tokens"\ncertificate = "crt"\nkey = "key"'
    with embedded_broker(tmp_path) as broker:
        text = (STARTER / "plant.toml").read_text().replace("mqtt://127.0.0.1:1883", broker)
        (tmp_path / "plant.toml").write_text(text.replace("[twin]", keys))
        with running("cloud", tmp_path / "plant.toml") as api:
            viewer, operator = (
                smcn.Client(api.url, token=each, ca=tmp_path / "ca") for each in (WALL, EARLY)
            )
            assert "CERTIFICATE_VERIFY_FAILED" in refusal(smcn.Client(api.url, token=EARLY).machines)[1]
            assert refusal(smcn.Client(api.url, ca=tmp_path / "ca").machines)[0] == 401
            assert refusal(viewer.reserve, ["saw1"], order="A")[0] == 403
            assert refusal(viewer.command, "saw1", "cut", order="A")[0] == 403
            operator._twin.ask("PUT", "/reservations/A", object, {"machines": ["saw1"]})
            assert operator._twin.ask("GET", "/network", dict) == {"nodes": [], "links": [], "transfers": []}
            operator.command("saw1", "cut", order="A", id="c")
        with running("cloud", tmp_path / "plant.toml") as api:
            operator = smcn.Client(api.url, token=EARLY, ca=tmp_path / "ca")
            saw = operator.machines()[0]
            assert (saw.reserved_for, saw.services[0].process) == ("A", "sawing")
            assert operator.order("c").product == "saw1/cut"
            operator.submit("A", "bracket")
            operator.cancel("A")
            assert operator.machines()[0].reserved_for is None


def test_it_loads_nothing_heavy():
    code = "import smcn, sys; smcn.Client(); print({'numpy', 'fastapi', 'httpx'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
