"""State that each released format has stored still opens, and its orders go on. Never edit `stored/`."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edge.tests.listener import wait_for
from smcn.tests.running import demo

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("stored", sorted(STORED.iterdir()), ids=lambda path: f"format {path.name}")
def test_a_site_that_was_stopped_in_mid_order_goes_on(stored, tmp_path):
    for dump in stored.glob("*.sql"):
        directory = tmp_path / "gateways/hall" if dump.stem == "gateway" else tmp_path
        directory.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(directory / f"{dump.stem}.sqlite")) as database:
            database.executescript(dump.read_text())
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
