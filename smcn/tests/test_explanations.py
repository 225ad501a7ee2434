"""The routes that say why a plan and an operation have their services."""

import csv

import pytest

from smcn.tests.capped_shop import capped_shop


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with capped_shop(tmp_path_factory.mktemp("capped")) as api:
        yield api


def candidates(api, part, step):
    return {each["vertex"]: each for each in api.read(f"/parts/{part}/steps/{step}/choice")["candidates"]}


def test_a_plan_shows_the_cascade_of_the_cap_that_bound(api):
    plan = api.read(f"/plans/{api.version}")
    cascade = plan["cascade"]
    assert (plan["solver"][:3], plan["scope"], plan["configured"]) == ("atc", "cell", 4)
    assert (cascade["part"], cascade["caps"], cascade["bound"]) == ("o.1", {"cost": 8}, ["cost"])
    assert (cascade["free"]["cost"], cascade["chosen"]["cost"]) == (10, 4)
    assert cascade["iterations"][0] == {"number": 1, "target": [8], "response": [pytest.approx(7, abs=3)]}
    ((step, vehicles),) = (system["groups"] for system in cascade["systems"])
    assert (step["step"], step["free"], step["chosen"]) == (2, ["dear", "1"], ["slow", "1"])
    assert (vehicles["step"], vehicles["chosen"]) == (None, ["cart", "go"])
    assert cascade["iterations"][-1]["response"] == [1 + cascade["systems"][0]["response"][0]]


def test_a_plan_whose_limits_did_not_bind_has_no_iterations(api):
    first = next(plan for plan in reversed(api.read("/plans")["plans"]) if plan["configured"])
    cascade = api.read(f"/plans/{first['version']}")["cascade"]
    assert (cascade["order"], cascade["bound"], cascade["iterations"]) == ("o", [], [])
    assert cascade["free"] == cascade["chosen"]


def test_an_operation_lists_every_candidate_and_the_cap_that_decided(api):
    found = candidates(api, "o.1", 2)
    assert [(name, each["chosen"], each["obstacle"]) for name, each in found.items()] == [
        ("dear", False, None),
        ("slow", True, None),
        ("best", False, "offline"),
    ]
    assert found["dear"]["breaks"] == [{"kpi": "cost", "kind": "cap", "limit": 8, "total": 10}]
    assert (found["slow"]["breaks"], found["best"]["status"], found["best"]["score"]) == ([], "failed", None)
    assert found["slow"]["score"] == pytest.approx(0.6, abs=1e-3)
    assert api.read("/parts/o.1/steps/2/choice")["bound"] == ["cost"]
    # The last two are not released.
    assert [candidates(api, f"o.{n}", 2)["slow"]["queue_s"] for n in (1, 2, 3, 4)] == [0, 600, 1200, 1800]


def test_a_step_that_has_begun_has_no_candidates_and_an_unknown_one_is_refused(api):
    assert {"state": "past", "candidates": []}.items() <= api.read("/parts/o.1/steps/1/choice").items()
    paths = (
        "o.5/steps/1",
        "o.0/steps/1",
        "o.01/steps/1",
        "o/steps/1",
        "x.1/steps/1",
        "o.1/steps/3",
        "o.1/steps/0",
    )
    assert [api.get(f"/parts/{path}/choice").status_code for path in paths] == [404] * 6 + [422]


def test_a_reserved_machine_and_a_cap_that_cannot_be_met_are_named(api):
    api.put("/reservations/other", json={"machines": ["dear"]}).raise_for_status()
    assert candidates(api, "o.2", 2)["dear"]["obstacle"] == "reserved"
    api.delete("/reservations/other").raise_for_status()
    api.order("a/b", "gift", 1)
    choice = api.read("/parts/a/b.1/steps/1/choice")
    assert choice["blocked"].endswith("the cap cost=0.5 cannot be met, and the least reachable is 1")
    assert [(each["chosen"], each["breaks"][0]["total"]) for each in choice["candidates"]] == [(False, 1)]


def test_the_export_has_the_forecast(api):
    row = next(csv.DictReader(api.get("/orders.csv").content.decode("utf-8-sig").splitlines()))
    assert (row["id"], row["forecast_by"], row["late"], row["limited_by"]) == ("o", "plan", "yes", "lathe")
    assert row["forecast"] > row["due"]
