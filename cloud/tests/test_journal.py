"""Snapshots, the archive and pruning, on a real file."""

import asyncio
import sqlite3
from contextlib import closing
from datetime import datetime

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from msgspec.json import decode

from smcn_cloud.api import orders, parts, plan
from smcn_cloud.archive import MAX_TRACES
from smcn_cloud.clock import iso
from smcn_cloud.journal import FORMAT, Entry, Journal
from smcn_cloud.past import Past
from smcn_cloud.twin import Twin
from smcn_twin.errors import InputError
from smcn_twin.mirror.events import OrderPlaced, Reported, Revised
from smcn_twin.mirror.saving import Saved, save
from smcn_twin.mirror.shedding import shed
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.report import TagReport
from twin.tests.shops import small_plant
from twin.tests.world import World


@pytest.fixture(scope="module")
def history():
    """Five orders are done, and a sixth is under way."""
    world = World(small_plant())
    for number in range(6):
        world.run_to_the_end()
        world.order(f"o{number}", "bracket", 1)
        world.run(50)
        place = world.mirror.book.find(f"o{number}.1").part.place
        tag = TagReport("r", place, f"t{number}", True, binds=True)
        world.record(Reported("hall", next(world._numbers["hall"]), tag))
    return world.journal


def write(directory, history, every):
    mirror = Mirror()
    with closing(Journal(directory)) as journal:
        for number, (event, at) in enumerate(history, 1):
            mirror.apply(event, at)
            journal.append(
                [Entry(at, f'{{"type": "{"plan" if isinstance(event, Revised) else "x"}"}}', event)]
            )
            if number % every == 0:
                journal.snapshot(mirror, shed(mirror, recent=1), at)
    return mirror


def change(directory, sql):
    with closing(sqlite3.connect(directory / "journal.sqlite", isolation_level=None)) as database:
        return database.execute(sql).fetchall()


def answers(directory):
    async def start():
        return Twin(small_plant(), journal, 1.0)

    with closing(Journal(directory)) as journal:
        twin, app = asyncio.run(start()), FastAPI()
        for module in (orders, parts, plan):
            app.include_router(module.routes(twin))
        api = TestClient(app)
        again = {"id": "o0", "product": "bracket", "quantity": 1}
        return len(twin.mirror.book.bookings), {
            "orders": api.get("/orders").json(),
            "pages": [
                [order["id"] for order in api.get("/orders", params={"limit": 2} | more).json()["orders"]]
                for more in ({}, {"before": "o3"}, {"open": True})
            ],
            "operations": [api.get(f"/plan?order=o{n}").json()["operations"] for n in range(6)],
            "sightings": [api.get(f"/parts/o{n}.1/sightings").json()["sightings"] for n in range(6)],
            "again": [api.post("/orders", json=again | more).status_code for more in ({}, {"quantity": 2})],
        }


def test_a_start_reads_nothing_from_before_its_snapshot(tmp_path, history):
    mirror = write(tmp_path, history, every=25)
    change(tmp_path, "UPDATE events SET event = 'x' WHERE id <= (SELECT max(id) FROM snapshots)")
    with closing(Journal(tmp_path)) as journal:
        assert decode(save(journal.load()), type=Saved) == decode(save(mirror), type=Saved)


@pytest.mark.parametrize("damage", ["", "UPDATE snapshots SET state = '{' WHERE id > 30"])
def test_the_api_gives_the_same_whether_or_not_orders_have_left_memory(tmp_path, history, damage):
    write(tmp_path / "whole", history, every=10**9)
    write(tmp_path / "shed", history, every=25)
    change(tmp_path / "shed", damage)
    (all_six, whole), (in_memory, from_archive) = answers(tmp_path / "whole"), answers(tmp_path / "shed")
    assert (all_six, in_memory < 4) == (6, not damage)
    assert from_archive == whole
    assert whole["pages"] == [["o3", "o4", "o5"], ["o1", "o2"], ["o5"]]
    assert (whole["again"], len(whole["operations"][0]), len(whole["sightings"][0])) == ([200, 409], 2, 1)


def test_a_part_that_lies_beside_a_reader_fills_neither_the_memory_nor_an_answer(tmp_path, history):
    mirror = write(tmp_path, history, every=10**9)
    booking, place = mirror.book.bookings["o5"], mirror.book.find("o5.1").part.place
    times = range(10**6, 10**6 + MAX_TRACES + 250)
    with closing(Journal(tmp_path)) as journal:
        for at in times:
            mirror.apply(Reported("hall", at, TagReport("r", place, "t5", at % 2 == 0)), at)
            if at % 100 == 0:
                journal.snapshot(mirror, shed(mirror), at)
        assert len(booking.traces) == 49
        assert [trace.at for trace in journal.archive.traces(booking, "o5.1")] == list(times[-MAX_TRACES:])


def test_pruning_keeps_every_summary_and_all_that_the_last_two_snapshots_need(tmp_path, history):
    mirror = write(tmp_path, history, every=25)
    with closing(Journal(tmp_path)) as journal:
        journal.load()
        journal.prune(before=0)
        assert not change(tmp_path, "SELECT id FROM events WHERE event = ''")
        for _ in range(9):
            journal.prune(before=1e9)
        assert len(journal.summaries(0, 10**6)) == len(history)
    (oldest,), (newest,) = change(tmp_path, "SELECT id FROM snapshots ORDER BY id")
    plans = [n for n, (event, _) in enumerate(history, 1) if isinstance(event, Revised) and n <= oldest]
    assert [n for (n,) in change(tmp_path, "SELECT id FROM events WHERE event = ''")] == plans
    change(tmp_path, f"UPDATE snapshots SET state = '' WHERE id = {newest}")
    with closing(Journal(tmp_path)) as journal:
        assert journal.load().plan == mirror.plan


def test_a_journal_that_is_in_use_or_newer_is_refused(tmp_path):
    with closing(Journal(tmp_path)), pytest.raises(InputError, match="another smcn is using it"):
        Journal(tmp_path)
    change(tmp_path, f"PRAGMA user_version = {FORMAT + 1}")
    with pytest.raises(InputError, match=f"its format is {FORMAT + 1}.*upgrade smcn"):
        Journal(tmp_path)


def test_a_replay_at_the_time_shown_for_an_event_includes_it(tmp_path, history):
    shifted = [(event, at + 0.0007) for event, at in history]
    write(tmp_path, shifted, every=25)
    past = Past(tmp_path / "journal.sqlite", lambda: False)
    for event, at in shifted:
        if isinstance(event, OrderPlaced):
            assert event.order.id in past.at(datetime.fromisoformat(iso(at)).timestamp()).book.open
