"""The routes that explain the plant: alarms, past plans, replay, previews and tables of orders."""

import csv
import io
from datetime import date, datetime

import pytest
from openpyxl import Workbook

from edge.tests.listener import wait_for
from smcn.tests.running import demo

PLANT = """format = 1
search_s = 0
[systems.hall]
[cells]
sawing = { system = "hall" }
milling = { system = "hall" }
[machines]
saw = { cell = "sawing", services = [{ id = "cut", cost = 4, process_s = 100 }] }
cheap = { cell = "milling", services = [{ id = "m", cost = 1, process_s = 90000 }] }
quick = { cell = "milling", services = [{ id = "m", cost = 9, process_s = 50000 }] }
[vehicles]
cart = { system = "hall", services = [{ id = "go", process_s = 1 }] }
[products]
plate = { route = ["milling"] }
bar = { route = ["milling", "sawing"] }
-x = { route = ["milling"] }
[weights]
cost = 1
time_s = 0
wait_s = 0
energy = 0
"""
HURRY = {"weights": {"cost": 0, "time_s": 1, "wait_s": 0, "energy": 0}}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    file = tmp_path_factory.mktemp("insight") / "plant.toml"
    file.write_text(PLANT)
    return file


@pytest.fixture(scope="module")
def api(file):
    """Two bars wait for the cheap mill, which will not finish the first while the tests run."""
    with demo(file, "--speed", 50, "--no-orders") as api:
        api.order("o", "bar", 2)
        wait_for(lambda: api.operations("o", "running") and api.read("/status")["kpis"])
        yield api


def alarms(api):
    return {
        (each["kind"], each["vertex"] or each["gateway"] or each["order"])
        for each in api.read("/alarms")["alarms"]
    }


def test_the_only_saw_would_hurt_most(api):
    harms = [
        (m["vertex"], m["blocked_parts"], m["delay_s"] < 0) for m in api.read("/criticality")["machines"]
    ]
    assert harms == [("saw", 2, False), ("cheap", 0, True)]


def test_a_preview_shows_what_other_weights_and_caps_would_do_and_changes_nothing(api):
    version = api.read("/plan")["version"]
    hurried = api.act("/goal/preview", **HURRY)
    assert (hurried["moved"], hurried["before"]["kpis"]["cost"], hurried["after"]["kpis"]["cost"]) == (
        1,
        5,
        9,
    )
    assert [(p["before"]["cost"], p["after"]["cost"]) for p in hurried["products"]] == [
        (1, 9),
        (5, 13),
        (1, 9),
    ]
    capped = api.act("/goal/preview", **HURRY, caps={"cost": 2})
    assert [p["after"] and p["after"]["cost"] for p in capped["products"]] == [1, None, 1]
    assert api.post("/goal/preview", json={"weights": dict.fromkeys(HURRY["weights"], 0)}).status_code == 422
    assert (api.read("/plan")["version"], api.read("/goal")["overridden"]) == (version, False)


def test_a_failure_raises_alarms_and_a_plan_that_can_be_explained_and_replayed(api):
    before = api.read("/status")["now"]
    api.act("/rig/cheap/fail")
    wait_for(lambda: alarms(api) == {("failed", "cheap")})
    (plan,) = (each for each in api.read("/plans")["plans"] if "cheap has failed" in each["cause"])
    changes = api.read(f"/plans/{plan['version']}")["changes"]
    assert [(c["part"], c["step"], c["source"], c["target"]) for c in changes] == [
        (part, 1, "cheap", "quick") for part in ("o.1", "o.2")
    ]
    assert (
        plan["before"]["cost"],
        wait_for(lambda: api.read("/plans", limit=1)["plans"][0]["after"])["cost"],
    ) == (5, 13)
    assert api.read("/plans", before=plan["version"])["plans"][0]["version"] == plan["version"] - 1
    assert api.get("/plans/9999").status_code == 404

    for at, status, machine in [(before, "online", "cheap"), ("2999-01-01T00:00:00Z", "failed", "quick")] * 2:
        then = api.read("/replay", at=at)
        assert {v["id"]: v["status"] for v in then["graph"]["vertices"]}["cheap"] == status
        assert {op["vertex"] for op in then["plan"]["operations"]} == {machine, "saw"}
    assert api.read("/replay", at="1999-01-01T00:00:00")["parts"] == []

    api.act(f"/alarms/{api.read('/alarms')['alarms'][0]['id']}/acknowledge")
    api.act("/rig/saw/unplug")
    wait_for(lambda: alarms(api) == {("unreachable", "saw"), ("blocked", "o")})
    api.act("/rig/saw/plug"), api.act("/rig/cheap/repair")
    wait_for(lambda: not alarms(api))


def test_a_twin_that_is_cut_off_has_one_alarm_for_the_gateway(api):
    assert api.act("/rig/twin/cut")["twin_cut"]
    wait_for(lambda: alarms(api) == {("gateway_lost", "hall")})
    lost = {v["id"] for v in api.read("/graph", metrics=False)["vertices"] if v["gateway_lost"]}
    assert lost == {"saw", "cheap", "quick", "cart"}
    api.act("/rig/twin/mend")
    wait_for(lambda: not alarms(api))


def upload(api, content, **parameters):
    return api.post("/orders/import", content=content, params=parameters).json()


def test_a_table_with_an_error_places_nothing_and_names_each_row(api):
    rows = (
        "Orders\nID;Product;Quantity;Due\na;plate;1;\nb;plat;1;\na;plate;1;\nc;plate;1;3/4/27\no;plate;1;\n"
    )
    answer = upload(api, rows.encode("utf-16"))
    assert [(row["row"], row["error"] and row["error"].split(":")[0]) for row in answer["rows"]] == [
        *((3, None), (4, "product"), (5, "id"), (6, "due"), (7, "id"))
    ]
    assert (answer["placed"], api.get("/orders/a").status_code) == (0, 404)
    assert "expected a header" in upload(api, b"nothing")["detail"]
    assert api.post("/orders/import", content=bytes(5_000_001)).status_code == 413
    many = "id,product,quantity\n" + "".join(f"n{number},plate,1\n" for number in range(10_001))
    assert upload(api, many.encode())["detail"] == "at most 10,000 orders can be open at once"


def test_an_upload_in_a_code_page_is_read_with_what_its_columns_show(api):
    rows = (
        "Qty\tOrder No.\tProduct\tDue date\r\n1.200\tSvářečka\tbar\t03/04/2031\r\n2,0\tb\tbar\t25/04/2031\r\n"
    )
    assert [
        list(row["order"].values()) for row in upload(api, rows.encode("cp1250"), preview=True)["rows"]
    ] == [
        ["Svářečka", "bar", 1200, "2031-04-04T00:00:00.000Z", False],
        ["b", "bar", 2, "2031-04-26T00:00:00.000Z", False],
    ]


def test_a_workbook_is_previewed_then_placed_and_the_export_comes_back_in_as_text(api):
    book, data = Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (
        ["id", "product", "quantity", "due", "urgent"],
        [17, "plate", 2.0, date(2031, 7, 1), True],
        [],
        ["@SUM(A1)", "plate", 1, datetime.fromisoformat("2031-01-01T14:30"), None],
    ):
        sheet.append(row)
    book.save(data)
    preview = upload(api, data.getvalue(), preview=True, zone="Europe/Prague")
    assert [(row["row"], *row["order"].values()) for row in preview["rows"]] == [
        (2, "17", "plate", 2, "2031-07-01T22:00:00.000Z", True),
        (4, "@SUM(A1)", "plate", 1, "2031-01-01T13:30:00.000Z", False),
    ]
    assert [preview["placed"], *(upload(api, data.getvalue())["placed"] for _ in range(2))] == [0, 2, 0]
    api.order("=1+1", "plate", 1)
    exported = api.get("/orders.csv").content
    assert [row[0] for row in csv.reader(io.StringIO(exported.decode("utf-8-sig")))] == [
        *("id", "o", "17", "'@SUM(A1)", "'=1+1")
    ]
    assert {row["outcome"] for row in upload(api, exported)["rows"]} == {"known"}


def test_importing_an_export_doubles_no_order_however_it_was_spelt(api):
    for name in ("\uff21\uff11", "\uff1dx", "e\u0301"):
        api.order(name, "plate", 1)
    api.order("precise", "-x", 1, due="2031-01-01T10:00:00.123456")
    answer = upload(api, api.get("/orders.csv").content)
    assert ({row["outcome"] for row in answer["rows"]}, answer["placed"]) == ({"known"}, 0)


def test_an_operators_goal_holds_across_restarts_until_the_files_own_changes(tmp_path):
    file, seen = tmp_path / "plant.toml", []
    for number, text in enumerate((PLANT, PLANT, PLANT.replace("energy = 0", "energy = 1"))):
        file.write_text(text)
        with demo(file, "--state", tmp_path, "--no-orders") as api:
            if number == 0:
                api.put("/goal", json=HURRY).raise_for_status()
            seen.append(api.read("/goal")["weights"]["time_s"])
    assert seen == [1, 1, 0]
