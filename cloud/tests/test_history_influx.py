"""The export, against a real InfluxDB."""

import json
import os
import random
import signal
import socket
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

import psutil
import pytest

from cloud.tests.histories import Running, batch, value, write_events
from edge.tests.listener import wait_for
from smcn_cloud.history.chunks import DAY_MS, FILE
from smcn_hil.influx import Influx
from smcn_twin.errors import InputError
from smcn_twin.files.access import Secret
from smcn_twin.files.history import HistorySettings, InfluxSettings, read_history
from smcn_twin.files.section import Section
from smcn_wire.payload import DataType, Metric, Quality, wall_ms

TOKEN = "s3cret-of-the-test"
EVER = "1970-01-01T00:00:00Z"


@pytest.fixture(scope="module")
def server(tmp_path_factory, need):
    need("influxd", "influxdb")
    with Influx(tmp_path_factory.mktemp("influx"), TOKEN) as influx:
        yield influx


@pytest.fixture
def influx(server, monkeypatch):
    monkeypatch.setenv("SMCN_INFLUX_TOKEN", TOKEN)
    server.start()
    server.query("DROP DATABASE smcn")
    server.query("CREATE DATABASE smcn")
    return server


def settle(twin):
    def is_level():
        status = twin.history.status()
        return status.influx_up and not status.influx_lag_values and not status.influx_lag_events

    wait_for(is_level, timeout_s=60)
    return twin.history.status()


def numbers(influx):
    return sorted(row["value"] for row in influx.query("SELECT value FROM telemetry"))


def test_every_type_lands_on_one_metric_in_one_millisecond(tmp_path, influx):
    """influxdb 17953"""
    now_ms = wall_ms()
    values = [value(one, now_ms) for one in (1, 1.5, "x", True, b"\xff", float("nan"), 1e300)]
    values += [Metric("v", DataType.UINT64, 2**64 - 1, now_ms)]
    values += [value(None, now_ms, quality=Quality.BAD, status_code=0x80340000, is_time_replaced=True)]
    with Running(tmp_path, influx=InfluxSettings(url=influx.url)) as twin:
        twin.store(1, *values)
        assert settle(twin).influx_rejected == 0
    rows = influx.query("SELECT *::field FROM telemetry WHERE site='shop' AND gateway='g' AND device='m1'")
    assert {row.pop("time") // 10**6 for row in rows} == {now_ms}
    good = [{"value": 1}, {"value": 1.5}, {"text": "x"}, {"value": 1, "flag": True}, {"bytes": "/w=="}]
    good += [{"text": "nan"}, {"value": 1e300}, {"value": pytest.approx(2**64), "text": str(2**64 - 1)}]
    assert [{key: one for key, one in row.items() if one is not None} for row in rows] == [
        *({"quality": 192} | fields for fields in good),
        {"quality": 0, "status_code": 0x80340000, "time_replaced": True},
    ]


def test_points_that_are_refused_are_counted_and_the_rest_land(tmp_path, influx, caplog):
    influx.query("ALTER RETENTION POLICY autogen ON smcn DURATION 30d SHARD DURATION 1d")
    assert influx.post("/write?db=smcn", b"telemetry,site=other text=1")[0] == 204
    values = [value("clashes") if n % 40 == 7 else value(n) for n in range(100)]
    with Running(tmp_path, influx=InfluxSettings(url=influx.url)) as twin:
        twin.store(1, *values, *(value(-1, wall_ms() - 40 * DAY_MS) for _ in range(500)))
        assert settle(twin).influx_rejected == 503
    assert numbers(influx) == [n for n in range(100) if n % 40 != 7]
    assert "InfluxDB has refused 503 points" in caplog.text


def test_names_and_texts_stay_text(tmp_path, influx):
    chance = random.Random(1)
    letters = [*", =\"'\\\n\r\t\0#%né", "%0A", "%5C", "\\\\"]
    names = {"".join(chance.choices(letters, k=chance.randint(1, 6))) for _ in range(1500)}
    names |= {'a value=1 1\nevents id=1i,text="', "C:\\dir\\", "Line 1, cell=2"}
    with Running(tmp_path, influx=InfluxSettings(url=influx.url)) as twin:
        twin.store(1, *(value(name, name=name) for name in names))
        assert settle(twin).influx_rejected == 0
    rows = influx.query("SELECT metric, text FROM telemetry")
    assert sorted((unquote(row["metric"]), row["text"]) for row in rows) == sorted((n, n) for n in names)
    assert "Line 1, cell=2" in {row["metric"] for row in rows}
    assert [row["name"] for row in influx.query("SHOW MEASUREMENTS")] == ["heartbeat", "telemetry"]


def test_events_states_and_kpis_land_and_a_repeat_changes_nothing(tmp_path, influx):
    at_s = wall_ms() / 1000
    events = [
        {"type": "vertex", "text": 'm1 says "no"\\', "vertex": "m1", "status": "failed"},
        {"type": "vertex", "text": "m1 is back", "vertex": "m1", "status": "online"},
        {"type": "kpis", "text": "", "version": 1, "cost": 3, "resilience": None},
        {"type": "kpis", "text": "", "version": 2, "cost": 3.5, "resilience": 0.8},
        {"type": "new kind", "text": "", "parts": ["A.1"], "on": True, "inner": {"a": 1}},
    ]
    write_events(tmp_path, [(at_s, event) for event in events])
    for _ in range(2):
        with Running(tmp_path, influx=InfluxSettings(url=influx.url)) as twin:
            twin.store(1, value(1, round(at_s * 1000)))
            assert settle(twin).influx_rejected == 0
        with closing(sqlite3.connect(tmp_path / FILE)) as database, database:
            database.execute("UPDATE progress SET sent_sample = 0, sent_event = 0")
    assert numbers(influx) == [1]
    assert [json.loads(row["summary"]) for row in influx.query("SELECT summary FROM events")] == events
    states = influx.query("SELECT status FROM states WHERE vertex = 'm1'")
    assert [row["status"] for row in states] == ["failed", "online"]
    kpis = influx.query("SELECT cost, resilience FROM kpis")
    assert [(row["cost"], row["resilience"]) for row in kpis] == [(3, None), (3.5, 0.8)]
    assert influx.query("SELECT * FROM event_new_kind")[0]["parts"] == '["A.1"]'
    manual = (Path(__file__).parents[2] / "docs/history.md").read_text()
    examples = [influx.query(line) for line in manual.splitlines() if line.startswith("SELECT")]
    assert [len(rows) for rows in examples] == [1, 1, 1, 2]


def test_an_outage_delays_and_age_removes_nothing_that_is_unsent(tmp_path, influx):
    old_ms, settings = wall_ms() - 5 * DAY_MS, {"days": 1, "influx": InfluxSettings(url=influx.url)}
    with Running(tmp_path, **settings) as twin:
        twin.store(1, value(0, old_ms))
        settle(twin)
        influx.kill()
        twin.store(2, *(value(n, old_ms + n) for n in range(1, 12_000)))
        wait_for(lambda: twin.values(start=EVER, limit=1) == [1] and not twin.history.status().influx_up)
    with Running(tmp_path, **settings) as twin:
        twin.store(3)
        assert twin.history.status().influx_lag_values == 11_999
        wait_for(lambda: twin.history.export.pid)
        os.kill(twin.history.export.pid, signal.SIGKILL)
        influx.start()
        settle(twin)
        wait_for(lambda: not twin.get()["series"])
    assert numbers(influx) == list(range(12_000))


def test_a_wrong_token_loses_nothing_and_no_token_is_shown(tmp_path, influx, caplog, capfd):
    file = tmp_path / "token"
    file.write_text("wrong-s3cret\n")
    settings = HistorySettings(influx=InfluxSettings(url=influx.url, token=Secret("UNUSED", file)))
    with Running(tmp_path, influx=settings.influx) as twin:
        twin.store(1, value(1))
        wait_for(lambda: "401" in caplog.text)
        child = psutil.Process(twin.history.export.pid)
        assert child.nice() > psutil.Process().nice() or child.nice() == 19
        assert "s3cret" not in f"{child.cmdline()} {child.environ()} {twin.history.export.job}"
        file.write_text("two\ns3cret lines")
        with pytest.raises(InputError, match="one line") as refusal:
            twin.history.reconfigure(settings)
        file.write_text(TOKEN)
        twin.call("reconfigure", settings)
        settle(twin)
        assert not child.is_running()
    assert numbers(influx) == [1]
    assert "s3cret" not in f"{caplog.text} {capfd.readouterr()} {refusal.value}"


def test_a_server_that_refuses_everything_is_an_outage(tmp_path, influx, monkeypatch, caplog):
    with Running(tmp_path, influx=InfluxSettings(url=influx.url)) as twin:
        settle(twin)
        with monkeypatch.context() as patch:
            patch.setattr(influx, "post", lambda *_: (400, b"no such organisation"))
            twin.store(1, value(1), value(2))
            wait_for(lambda: "no such organisation" in caplog.text)
        assert settle(twin).influx_rejected == 0
    assert numbers(influx) == [1, 2]


def test_what_the_size_limit_takes_from_influxdb_is_counted(tmp_path, caplog):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        nowhere = InfluxSettings(url=f"http://127.0.0.1:{closed.getsockname()[1]}")
        with Running(tmp_path, gb=0.001, influx=nowhere) as twin:
            for n in range(60):
                twin.offer(batch(n), value("x" * 50_000, wall_ms() - 10_000 * (60 - n)))
            twin.store(60)
            wait_for(lambda: twin.history.status().influx_dropped and twin.history.status().file_bytes <= 1e6)
            status = twin.history.status()
            assert status.influx_lag_values == len(twin.values()) == 60 - status.influx_dropped
    assert "removed before InfluxDB had them" in caplog.text


@pytest.mark.parametrize(
    "url", ["influx:8086", "http://me:s3cret@influx", "http://influx:99999", "http://influx/?p=s3cret", 5]
)
def test_a_bad_address_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match=r"plant.toml: history.influx_url: must be like") as refusal:
        read_history(Section(Path("plant.toml"), "history", {"influx_url": url}))
    assert "s3cret" not in str(refusal.value)


@pytest.mark.skipif(
    "SMCN_TEST_INFLUX_URL" not in os.environ, reason="needs your InfluxDB 2: see docs/history.md"
)
def test_a_real_influxdb_2(tmp_path):
    from influxdb_client import InfluxDBClient

    url, org, bucket = (os.environ[f"SMCN_TEST_INFLUX_{key}"] for key in ("URL", "ORG", "BUCKET"))
    settings, device = InfluxSettings(url=url, org=org, bucket=bucket), f"test-{uuid.uuid4()}"
    with Running(tmp_path, influx=settings) as twin:
        twin.store(1, value(1), value(1.5), value('x,\n"y"'), device=device)
        assert settle(twin).influx_rejected == 0
    flux = f"""from(bucket: {json.dumps(bucket)}) |> range(start: -1h, stop: 1h)
        |> filter(fn: (r) => r.device == "{device}" and (r._field == "value" or r._field == "text"))"""
    with InfluxDBClient(url, settings.token.read(), org=org) as client:
        found = {record.get_value() for table in client.query_api().query(flux) for record in table.records}
    assert found == {1, 1.5, 'x,\n"y"'}
