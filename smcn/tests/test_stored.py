"""State that each released format has stored still opens, and its orders go on. Never edit `stored/`."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edge.tests.listener import wait_for
from smcn.tests.running import Api, demo, running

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
