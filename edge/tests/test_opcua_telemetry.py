"""Values, outages and security, against asyncua's server and against node-opcua."""

import asyncio
import logging
import shutil
import signal
import stat
import time

import pytest

from edge.tests.listener import wait_for
from edge.tests.opcua_bench import PASSWORD, Server, driving, load
from smcn.commands.probe_opcua import probe_opcua
from smcn_edge.drivers.opcua.browse import browse
from smcn_wire.payload import DataType, Quality

PLAIN = 'security = "none"'
LOGIN = 'user = "anna"\npassword_file = "password.txt"'
BAD_SENSOR, UNCERTAIN, GOOD_OVERRIDE, GOOD_CLAMPED = 0x808C0000, 0x40900000, 0x00960000, 0x00300000


@pytest.fixture(scope="module", params=["asyncua", "node"])
def server(request, tmp_path_factory, npm_package):
    server = Server(request.param, tmp_path_factory.mktemp(request.param), npm_package)
    yield server
    server.kill()


def oven(server, keys=PLAIN, more=""):
    return f"""[[opcua]]
        id = "oven"
        kind = "sensor"
        url = "{server.url}"
        node = "/Oven"
        {keys}
        [opcua.telemetry]
        a = "nsu=urn:test:plant;s=a"
        b = "/Oven/b"
        c = "c"
        {more}"""


def test_every_change_comes_in_order_with_its_source_time(server, tmp_path):
    with driving(tmp_path, oven(server)) as notes:
        began_ms = time.time_ns() // 10**6 - 10_000
        for number in range(100, 300):
            server.set("a", number, time_ms=began_ms + number)
        wait_for(lambda: 299 in notes.values("a"))
    assert [(m.value, m.timestamp_ms - began_ms) for m in notes.of("a")] == [(n, n) for n in range(100, 300)]
    assert {(m.type, m.quality, m.is_time_replaced) for m in notes.of("a")} == {(DataType.DOUBLE, 192, False)}


def test_a_bad_node_shows_its_quality_and_recovers_while_the_others_flow(server, tmp_path):
    with driving(tmp_path, oven(server)) as notes:
        for number, status in ((11, 0), (12, BAD_SENSOR), (13, 0)):
            for name in "abc":
                server.set(name, number, status if name == "b" else 0)
        wait_for(lambda: all(13 in notes.values(name) for name in "abc"))
    expected = [(11, Quality.GOOD, 0), (None, Quality.BAD, BAD_SENSOR), (13, Quality.GOOD, 0)]
    assert [(m.value, m.quality, m.status_code) for m in notes.of("b")] == expected
    assert notes.values("a") == notes.values("c") == [11, 12, 13]


def test_quality_is_judged_by_the_severity_bits(server, tmp_path):
    codes = {
        GOOD_OVERRIDE: Quality.GOOD,
        GOOD_CLAMPED: Quality.GOOD,
        UNCERTAIN: Quality.STALE,
        0: Quality.GOOD,
    }
    with driving(tmp_path, oven(server)) as notes:
        for number, code in enumerate(codes, 21):
            server.set("a", number, code)
        wait_for(lambda: 24 in notes.values("a"))
    assert {m.status_code: m.quality for m in notes.of("a")} == codes
    assert notes.values("a") == [21, 22, 23, 24]


@pytest.mark.parametrize("time_ms", [946_684_800_000, 4_102_444_800_000], ids=["2000", "2100"])
def test_an_implausible_time_is_replaced_and_flagged(server, tmp_path, time_ms):
    began_ms = time.time_ns() // 10**6
    with driving(tmp_path, oven(server)) as notes:
        server.set("c", time_ms, time_ms=time_ms)
        (change,) = wait_for(lambda: notes.of("c"))
    with driving(tmp_path, oven(server)) as notes:
        first = notes.births[0]["c"]
    for metric in (change, first):
        assert (metric.value, metric.is_time_replaced) == (time_ms, True)
        assert began_ms <= metric.timestamp_ms <= time.time() * 1000


def test_a_missing_node_is_bad_and_stops_nothing(server, tmp_path, caplog):
    missing = 'd = "/Oven/d"\ne = "nsu=urn:test:plant;s=e"\nf = "nsu=urn:none;i=1"\ng = "i=9999999999"'
    with driving(tmp_path, oven(server, more=missing)) as notes:
        server.set("a", 31)
        wait_for(lambda: notes.values("a") == [31])
    assert [notes.births[0][name].quality for name in "adefg"] == [Quality.GOOD, *[Quality.BAD] * 4]
    assert "/Oven/d: at 'd' the server has no node" in caplog.text


def test_a_frozen_server_is_lost_and_returns_with_one_event_for_each_change(server, tmp_path):
    """The driver tries to subscribe again all the while, and the thaw lands in the middle of an attempt."""
    with driving(tmp_path, oven(server, f"{PLAIN}\ntimeout_s = 1.5")) as notes:
        server.process.send_signal(signal.SIGSTOP)
        try:
            wait_for(lambda: not notes.is_attached)
            server.set("b", 40)
            time.sleep(0.8)
        finally:
            server.process.send_signal(signal.SIGCONT)
        wait_for(lambda: notes.is_attached)
        for number in range(41, 61):
            server.set("b", number)
        wait_for(lambda: 60 in notes.values("b"))
        server.set("a", 61)
        wait_for(lambda: 61 in notes.values("a"))
    assert [notes.births[-1]["b"].value, *notes.values("b")][-21:] == list(range(40, 61))
    assert len(notes.values("b")) == len(set(notes.values("b")))


def test_trust_and_login(server, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "password.txt").write_text("wrong guess\r\n")
    own = tmp_path / "opcua"
    with driving(tmp_path, oven(server, LOGIN), must_attach=False) as notes:
        wait_for(lambda: "its certificate is not trusted" in caplog.text)
        (rejected,) = (own / "rejected").iterdir()
        assert f"move {rejected} to {own / 'trusted'}" in caplog.text
        shutil.move(rejected, own / "trusted")
        if server.kind == "node":
            wait_for(lambda: f"add {own / 'own.der'} to the server's trust list" in caplog.text)
            server.tell("trust", file=str(own / "own.der"))
        wait_for(lambda: "check user and password" in caplog.text)
        assert not notes.births
        (tmp_path / "password.txt").write_text(f"{PASSWORD}\r\n", encoding="utf-8")
        wait_for(lambda: notes.is_attached)
        server.set("a", 71)
        wait_for(lambda: notes.values("a") == [71])
    assert stat.S_IMODE((own / "own-key.pem").stat().st_mode) == 0o600
    assert "s3cret" not in caplog.text + repr(load(tmp_path, oven(server, LOGIN)))
    assert "wrong guess" not in caplog.text


def test_what_browsing_prints_runs_as_it_stands(server, tmp_path):
    survey = asyncio.run(browse(server.url))
    assert {"None", "Basic256Sha256"} == {endpoint.policy for endpoint in survey.endpoints}
    assert ("/Oven/a", "nsu=urn:test:plant;s=a") in [(v.path, v.node) for v in survey.variables]
    assert survey.section.replace("\n", "").isprintable()
    with driving(tmp_path, survey.section) as notes:
        assert [metric.quality for metric in notes.births[0].values()] == [192] * len(survey.variables)


@pytest.mark.parametrize("server", ["asyncua"], indirect=True)
def test_the_probe_says_that_it_leaves_an_array_out(server, tmp_path, capsys):
    probe_opcua(server.url, as_json=False)
    printed = capsys.readouterr().out
    assert "# left out of the telemetry: /Decoy/zones (an array)\n" in printed
    assert "zones" not in load(tmp_path, printed)[0].telemetry


def test_a_killed_server_returns_with_its_namespaces_in_another_order(server, tmp_path):
    with driving(tmp_path, oven(server)) as notes:
        server.set("a", 81)
        wait_for(lambda: notes.values("a") == [81])
        server.kill()
        wait_for(lambda: not notes.is_attached)
        server.start("swapped")
        wait_for(lambda: notes.is_attached)
        server.set("a", 82)
        wait_for(lambda: 82 in notes.values("a"))
    assert {name: metric.value for name, metric in notes.births[-1].items()} == {"a": 1, "b": 1, "c": 1}
    assert notes.values("a") == [81, 82]
