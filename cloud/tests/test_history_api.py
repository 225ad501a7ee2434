"""/api/v1/history"""

import pytest

from cloud.tests.histories import Running, value, write_events
from smcn_cloud.clock import iso
from smcn_cloud.history import reading
from smcn_wire.payload import Quality, wall_ms

BASE_MS = wall_ms() // 600_000 * 600_000 - 1_200_000
ODD = "a' OR 1=1; --\0\"é"


def at(seconds):
    return iso(BASE_MS / 1000 + seconds)


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    with Running(tmp_path_factory.mktemp("state")) as twin:
        for half in (1, 0):
            twin.store(half, *(value(n, BASE_MS + 1000 * n) for n in range(half, 600, 2)))
        twin.store(2, value(-1, BASE_MS - 3_600_000))
        mixed = [value(one, BASE_MS, ODD) for one in (1, "x", b"\xff", float("inf"), 3.0)]
        twin.store(3, *mixed, value(99, BASE_MS + 1, ODD, quality=Quality.BAD, status_code=7), device="m2")
        yield twin


def pages(twin, path="", **parameters):
    while True:
        yield (page := twin.get(path, **parameters))
        if not page["next"]:
            return
        parameters |= page["next"]


def test_the_list_and_the_last_hour(twin):
    assert twin.get()["series"] == [
        {"gateway": "g", "device": "m1", "metric": "v"},
        {"gateway": "g", "device": "m2", "metric": ODD},
    ]
    assert [series["metric"] for series in twin.get(device="m2")["series"]] == [ODD]
    assert twin.values() == list(range(600))
    assert twin.values(start=at(7), end=at(12).removesuffix("Z")) == [7, 8, 9, 10, 11]


def test_a_point_shows_its_quality(twin):
    *good, bad = twin.points(ODD, "m2")
    assert [point["value"] for point in good] == [1, "x", "/w==", None, 3.0]
    assert {point["quality"] for point in good} == {"good"}
    assert bad == {
        "time": at(0.0015),
        "value": 99,
        "quality": "bad",
        "status_code": 7,
        "is_time_replaced": False,
    }


@pytest.mark.parametrize(("limit", "work"), [(7, reading.MAX_WORK), (10, reading.MAX_WORK), (10_000, 100)])
def test_pages_hold_each_value_once(twin, monkeypatch, limit, work):
    monkeypatch.setattr(reading, "MAX_WORK", work)
    found = [page["series"][0]["points"] for page in pages(twin, device="m1", metric="v", limit=limit)]
    assert [point["value"] for points in found for point in points] == list(range(600))
    assert max(map(len, found)) <= min(limit, work)


def test_a_trend_sums_up_the_numbers_that_are_not_bad(twin):
    answer = twin.get(device="m1", metric="v", start=at(0), end=at(600), trend=11)
    assert (answer["step_s"], answer["is_sampled"]) == (60, False)
    assert answer["series"][0]["points"] == [
        {"time": at(n), "count": 60, "bad": 0, "min": n, "mean": pytest.approx(n + 29.5), "max": n + 59}
        for n in range(0, 600, 60)
    ]
    [step] = twin.points(ODD, "m2", trend=2)
    assert [step[key] for key in ("count", "bad", "min", "mean", "max")] == [6, 1, 1, 2, 3]


def test_a_trend_of_too_much_still_spans_the_time_and_says_so(twin, monkeypatch):
    monkeypatch.setattr(reading, "MAX_WORK", 300)
    answer = twin.get(device="m1", metric="v", start=at(0), end=at(600), trend=11)
    steps = answer["series"][0]["points"]
    assert answer["is_sampled"]
    assert [step["time"] for step in steps] == [at(n) for n in range(0, 600, 60)]
    assert sum(step["count"] for step in steps) < 300


@pytest.mark.parametrize(
    ("parameters", "status"),
    [
        ({"metric": "unknown"}, 404),
        ({"start": "yesterday"}, 422),
        ({"start": at(1), "end": at(0)}, 422),
        ({"limit": 10_001}, 422),
        ({"trend": 1}, 422),
        ({"start": "0001-01-01T00:00:00+23:00", "end": "9999-12-31T23:59:59-23:00", "trend": 2000}, 200),
        ({"start": "0001-01-01T00:00:00", "end": "9999-12-31T23:59:59", "limit": 1}, 200),
        ({"start": "2999-01-01", "trend": 5}, 200),
    ],
)
def test_odd_questions(twin, parameters, status):
    assert (
        twin.client.get("/history", params={"device": "m1", "metric": "v"} | parameters).status_code == status
    )


@pytest.mark.parametrize("ahead_s", [0, 86_400], ids=["wall clock", "rig"])
def test_events_and_kpis_come_from_the_journal(tmp_path, ahead_s):
    base_s = BASE_MS / 1000 + ahead_s
    kpis = [{"type": "kpis", "cost": n, "resilience": 0.5 if n > 2 else None} for n in (1, 2, 6)]
    late = [(base_s - 5, {"type": "vertex"}), (base_s - 7200, {"type": "vertex"})]
    write_events(tmp_path, [*((base_s, one) for one in kpis), *late])
    with Running(tmp_path) as twin:
        assert [event["id"] for page in pages(twin, "/events", limit=1) for event in page["events"]] == [
            4,
            1,
            2,
            3,
        ]
        assert twin.get("/events", type="vertex")["events"] == [{"id": 4, "type": "vertex"}]
        assert [event["id"] for event in twin.get("/events", end=at(ahead_s - 6000))["events"]] == [5]
        series = {one["metric"]: one["points"] for one in twin.get("/kpis")["series"]}
    assert {name: [(p["min"], p["mean"], p["max"]) for p in points] for name, points in series.items()} == {
        "cost": [(1, 3, 6)],
        "resilience": [(0.5, 0.5, 0.5)],
    }
