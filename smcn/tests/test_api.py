"""The HTTP API of a running demo. Each test leaves the shop empty and well."""

from datetime import datetime

import pytest

from edge.tests.listener import wait_for
from smcn.plants import STARTER
from smcn.tests.running import demo


@pytest.fixture(scope="module")
def api():
    with demo(STARTER / "plant.toml", "--speed", 1000, "--no-orders") as api:
        yield api


def test_an_order_is_placed_once_blocked_changed_and_finished(api):
    name, terms = "PO 7/<b>ü</b>", {"product": "bracket", "quantity": 2, "due": "2030-01-01T01:00:00+01:00"}
    api.act("/vertices/sawing/maintenance")
    codes = [
        api.post("/orders", json={"id": name, **terms, **other}).status_code
        for other in ({}, {}, {"quantity": 3})
    ]
    assert codes == [201, 200, 409]
    wait_for(lambda: "no machine is available for step 1" in (api.read(f"/orders/{name}")["reason"] or ""))

    changed = api.patch(f"/orders/{name}", json={"quantity": 3, "urgent": True}).json()
    assert (changed["quantity"], changed["urgent"], changed["due"]) == (3, True, "2030-01-01T00:00:00.000Z")
    assert api.patch(f"/orders/{name}", json={"due": "2030-01-01"}).json()["due"].startswith("2030-01-02T00")
    assert api.patch(f"/orders/{name}", json={"due": None}).json()["due"] is None
    assert api.post("/orders", json={"id": name, **terms}).status_code == 200

    api.act("/vertices/sawing/release")
    api.finish()
    done = api.operations(name, "done")
    assert len(done) == 6
    assert all(datetime.fromisoformat(op["start"]) < datetime.fromisoformat(op["end"]) for op in done)
    assert api.read("/plan")["operations"] == []
    assert api.delete(f"/orders/{name}").status_code == 409


def test_a_cancelled_order_leaves_the_shop(api):
    api.order("unwanted", "bracket", 100_000)
    wait_for(lambda: api.read("/orders/unwanted")["state"] == "running")
    assert [api.delete("/orders/unwanted").json()["state"] for _ in range(2)] == ["cancelled"] * 2
    wait_for(lambda: not api.read("/parts")["parts"])


def test_a_failure_aborts_the_attempt_and_the_machine_repairs_itself(api):
    api.order("shaken", "bracket", 12)

    def has_aborted():
        api.act("/rig/mill1/fail", repair_s=100)
        wait_for(lambda: not api.read("/rig")["devices"][1]["failed"])
        return api.operations("shaken", "aborted")

    assert wait_for(has_aborted)[0]["vertex"] == "mill1"
    api.finish()
    assert len(api.operations("shaken", "done")) == 24


def test_parts_behind_an_unplugged_machine_go_on_when_released(api):
    api.act("/vertices/mill2/maintenance")
    api.order("stranded", "bracket", 12)
    assert api.post("/parts/stranded.12/release").status_code == 409
    wait_for(lambda: sum(part["place"] == "mill1" for part in api.read("/parts")["parts"]) >= 2)
    api.act("/rig/mill1/unplug")
    api.wait_for_status("mill1", "unreachable")
    api.act("/vertices/mill2/release")
    wait_for(lambda: api.read("/orders/stranded")["state"] == "blocked")

    def release_the_blocked():
        parts = api.read("/parts")["parts"]
        for part in parts:
            if part["blocked"] == "mill1 is unreachable":
                api.act(f"/parts/{part['id']}/release")
        return not parts

    wait_for(release_the_blocked)
    api.act("/rig/mill1/plug")
    api.wait_for_status("mill1", "online")
    assert api.read("/orders/stranded")["done"] == 12


def test_events_resume_by_id(api):
    first = api.events(4, after=0)
    assert [event["id"] for event in first] == [1, 2, 3, 4]
    assert first[0]["text"] == "the twin has started"
    assert api.events(2, headers={"Last-Event-ID": "2"}, after=0) == first[2:]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"id": "x", "product": "teapot", "quantity": 1}', "the plant has: bracket"),
        ('{"id": "x", "product": "bracket", "quantity": 0}', "quantity"),
        ('{"id": "x", "product": "bracket", "quantity": 100001}', "quantity"),
        ('{"id": "x", "product": "bracket", "quantity": NaN}', "quantity"),
        ('{"id": "x", "product": "bracket", "quantity": true}', "quantity"),
        ('{"id": "x", "product": "bracket", "quantity": 1, "urgnet": true}', "urgnet"),
        ('{"id": "x", "product": "bracket", "quantity": 1, "due": "soon"}', "due"),
        ('{"id": "a\\nb", "product": "bracket", "quantity": 1}', "printable"),
        ('{"id": "\\ud800", "product": "bracket", "quantity": 1}', "id"),
        ('{"id": "x", "product": "bracket", "quantity": 1, "due": 3600}', "ISO 8601"),
        ("{", "JSON"),
    ],
)
def test_a_bad_order_is_refused_with_its_cause(api, body, cause):
    response = api.post("/orders", content=body, headers={"Content-Type": "application/json"})
    assert (response.status_code, cause in response.text) == (422, True)


@pytest.mark.parametrize(
    "path", ["/vertices/no/maintenance", "/rig/no/fail", "/rig/saw1/reader/plug", "/parts/no.1/release"]
)
def test_an_unknown_name_is_404(api, path):
    assert api.post(path).status_code == 404


def test_foreign_pages_and_large_requests_are_refused(api):
    path = "/vertices/saw1/maintenance"
    assert api.post(path, headers={"Origin": "http://example.invalid"}).status_code == 403
    assert api.post(path, headers={"Host": "example.invalid"}).status_code == 403
    assert api.post(path, content=b" " * 70_000).status_code == 413
    assert "Content-Type" in api.post("/rig/saw1/fail", content=b'{"repair_s": 5}').text
    assert api.statuses()["saw1"] == "online"
