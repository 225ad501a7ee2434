"""State that each released format has stored still opens, and its orders go on. Never edit `stored/`."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edge.tests.listener import wait_for
from smcn.tests.running import Api, demo, running
from smcn_cloud.clock import iso

STORED = Path(__file__).parent / "stored"


def restore(dump, directory):
    directory.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(directory / f"{dump.stem}.sqlite")) as database:
        database.executescript(dump.read_text())


@pytest.mark.parametrize("stored", sorted(STORED.glob("[0-9]*")), ids=lambda path: f"format {path.name}")
def test_a_site_that_was_stopped_in_mid_order_goes_on(stored, tmp_path):
    for dump in stored.glob("*.sql"):
        restore(dump, tmp_path / "gateways/hall" if dump.stem == "gateway" else tmp_path)
    see_the_orders_through(stored, tmp_path)


@pytest.mark.parametrize("gateway", sorted(STORED.glob("gateway-*")), ids=lambda path: path.name)
def test_so_does_that_site_with_its_gateway_in_a_later_format(gateway, tmp_path):
    for name in ("journal.sql", "telemetry.sql"):
        restore(STORED / "2" / name, tmp_path)
    restore(gateway / "gateway.sql", tmp_path / "gateways/hall")
    see_the_orders_through(STORED / "2", tmp_path)


def see_the_orders_through(stored, tmp_path):
    with demo(stored / "plant.toml", "--state", tmp_path, "--speed", 1000, "--no-orders") as api:
        api.finish()
        orders = [(order["id"], order["state"], order["done"]) for order in api.read("/orders")["orders"]]
        assert orders == [("done", "done", 1), ("cancelled", "cancelled", 0), ("open", "done", 2)]
        assert len(api.operations("open", "done")) == 4
        # mill1 had failed, and the saw, which was at work, has been switched off and on.
        assert {op["vertex"] for op in api.operations("open", "aborted")} == {"mill1", "saw1"}
        assert api.statuses()["mill2"] == "maintenance"
        assert api.read("/parts/done.1/sightings")["sightings"][0]["place"] == "saw1"
        wait_for(lambda: not api.read("/gateways")["gateways"][0]["outbox"]["values"])
    assert [*tmp_path.rglob("*damaged*"), *tmp_path.rglob("set-aside*")] == []


def stored_plans(journal):
    """By version: the time of each plan of format 2, and the plan as that format stored it."""
    with closing(sqlite3.connect(journal)) as database:
        rows = database.execute("SELECT at, event FROM events WHERE kind = 'plan'").fetchall()
    return {plan["version"]: (at, plan) for at, plan in ((at, json.loads(text)["plan"]) for at, text in rows)}


def test_the_plans_of_format_2_replay_after_the_upgrade(tmp_path):
    for dump in (STORED / "2").glob("*.sql"):
        restore(dump, tmp_path / "gateways/hall" if dump.stem == "gateway" else tmp_path)
    old = stored_plans(tmp_path / "journal.sqlite")
    with demo(STORED / "2/plant.toml", "--state", tmp_path, "--speed", 1000, "--no-orders") as api:
        api.finish()
        # The snapshot lies between 11 and 12, and 15 is the last that has work.
        for version in (15, 6, 11, 12):
            at, stored = old[version]
            plan = api.read("/replay", at=iso(at))["plan"]
            assert plan["version"] == version
            shown = {(op["step"], op["vertex"], op["service"], op["start"]) for op in plan["operations"]}
            rows = [(step + 1, *service, iso(start)) for _, step, *service, start, _ in stored["operations"]]
            assert shown == set(rows) != set()
        moment = api.read("/replay", at=iso(old[13][0]))
        assert {each["id"]: each["status"] for each in moment["graph"]["vertices"]}["mill1"] == "failed"
        assert [(order["id"], order["state"]) for order in moment["orders"]] == [("open", "blocked")]

        plans = api.read("/plans", limit=1000)["plans"][::-1]
        assert [plan["version"] for plan in plans] == list(range(1, len(plans) + 1))
        assert len(plans) > len(old)
        assert [plan["solver"] is None for plan in plans] == [plan["version"] in old for plan in plans]
        assert api.read("/plans", before=max(old) + 2, limit=2)["plans"] == plans[len(old) - 1 :][1::-1]
        details = {plan["version"]: api.read(f"/plans/{plan['version']}") for plan in plans}
        assert all(details[plan["version"]].items() >= plan.items() for plan in plans)
        changes = [(each["part"], each["source"], each["target"]) for each in details[14]["changes"]]
        assert sorted(changes) == [("open.1", "mill1", None), ("open.2", "mill1", None)]

        # From the first new plan on, the work comes from the differences, and none of the old is left.
        after = [api.read("/replay", at=plan["time"])["plan"] for plan in plans[len(old) :]]
        assert any(op["state"] == "planned" for plan in after for op in plan["operations"])
        assert api.read("/replay", at=api.read("/replay")["end"])["plan"]["operations"] == []


@pytest.mark.parametrize("stored", sorted(STORED.glob("market-*")), ids=lambda path: path.name)
def test_a_market_that_was_stopped_with_a_lot_half_made_goes_on(stored, tmp_path):
    for dump in stored.rglob("*.sql"):
        restore(dump, tmp_path / dump.parent.relative_to(stored))
    flags = "--state", tmp_path, "--speed", 1000, "--no-orders", "--no-browser"
    with running("market", "demo", stored / "market.toml", *flags) as market:
        pages = (f"{page}api/v1" for page in market.greeting["plants"].values())
        with (
            Api(base_url=next(pages), trust_env=False) as north,
            Api(base_url=next(pages), trust_env=False) as east,
        ):
            north.finish()
            assert sorted(op["step"] for op in north.operations("shafts", "done")) == [1, 1, 1, 3, 3, 3]
            (order,) = east.read("/orders")["orders"]
            assert len(east.operations(order["id"], "done")) == 3
        assert [each["state"] for each in market.read("/orders")["orders"]] == ["refused", "done"]
