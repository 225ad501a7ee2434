"""The gateway's file: its quota, its formats and its damage."""

import json
import random
import sqlite3
import sys
from contextlib import closing

import msgspec
import pytest
from msgspec.structs import replace

from smcn.tests.test_stored import STORED, restore
from smcn_edge.outbox.disk import FORMATS
from smcn_edge.outbox.spool import BatchRow
from smcn_edge.store import Store
from smcn_twin.dispatch.agents import Agents
from smcn_twin.errors import InputError
from smcn_twin.execute.executor import Executor
from smcn_twin.execute.floor import Memory
from smcn_twin.model.briefing import Docket, DocketChange, Line
from smcn_twin.model.command import Command, Difference
from smcn_twin.model.order import Order
from smcn_twin.model.part import Job, Part
from smcn_twin.model.plan import Move
from smcn_twin.model.report import DeviceReport
from smcn_twin.model.share import Header, Work, join


def reports(count):
    return [DeviceReport(f"m{number}", "online") for number in range(count)]


def keep(store, first, count):
    store.spool.keep_batches([BatchRow(n, 0, "d", 10, bytes(300)) for n in range(first, first + count)])


def troubles(store):
    stored = (json.loads(text)["report"] for _, _, text in store.spool.records(0, 2**60))
    return [report["text"] for report in stored if report["type"] == "trouble"]


def test_a_full_outbox_drops_its_oldest_values_then_its_oldest_records_and_counts_both(tmp_path):
    with closing(Store(tmp_path, "g", quota_mb=1)) as store:
        store.commit(reports(100))
        for first in range(1, 10_001, 100):
            keep(store, first, 100)
        numbers, counts = [row.number for row in store.spool.batches(0, 10**6)], store.spool.counts
        assert numbers == list(range(10_001 - len(numbers), 10_001))
        assert (counts.values, counts.dropped_values) == (10 * len(numbers), 100_000 - 10 * len(numbers))
        assert 2000 < len(numbers) < 4000
        while store.spool.counts.values:
            assert store.spool.counts.dropped == 0
            store.commit(reports(20))
        keep(store, 20_000, 100)
        for _ in range(20):
            store.commit(reports(100))
    with closing(Store(tmp_path, "g", quota_mb=1)) as store:
        counts = store.spool.counts
        assert (counts.values, counts.dropped_values, counts.dropped) == (0, 101_000, counts.first - 1)
        assert [row[0] for row in store.spool.records(0, 10**9)] == list(range(counts.first, counts.last + 1))
        assert counts.dropped > 1000
    assert (tmp_path / "gateway.sqlite").stat().st_size <= 2**20


def test_numbers_and_life_go_on_after_the_outbox_has_emptied(tmp_path):
    with closing(Store(tmp_path, "g")) as store:
        store.commit(reports(2))
        store.spool.acknowledge(999)
        store.memory.notice_version += 1
        store.memory.heard["peer"] = ("life", 7)
        store.commit([])
        life, first_batch = store.memory.life, store.spool.counts.first_batch
    with closing(Store(tmp_path, "g")) as store:
        store.commit(reports(1))
        assert (store.memory.life, [row[0] for row in store.spool.records(1, 99)]) == (life, [3])
        assert store.memory.heard == {"peer": ("life", 7)}
        assert store.spool.counts.first_batch == first_batch + 2**32


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        (f"PRAGMA user_version = {len(FORMATS) + 1}", "upgrade smcn"),
        ("PRAGMA application_id = 7", "another program"),
        ("UPDATE state SET value = 'other' WHERE key = 'gateway'", "belongs to gateway other"),
    ],
)
def test_a_file_that_is_not_ours_is_refused(tmp_path, sql, cause):
    Store(tmp_path, "g").close()
    with closing(sqlite3.connect(tmp_path / "gateway.sqlite", isolation_level=None)) as database:
        database.execute(sql)
    with pytest.raises(InputError, match=cause):
        Store(tmp_path, "g")


def filled(directory):
    with closing(Store(directory, "g")) as store:
        store.commit(reports(2000))
        keep(store, 1, 500)
        return store.memory.life


def scribble(path, page, rng):
    with path.open("r+b") as file:
        file.seek(4096 * page)
        file.write(rng.randbytes(4096))


@pytest.mark.parametrize(
    "page", [0, 1, 2, 3, b'"m5"', b'"m900"', b'"m1999"', b"d\n" + bytes(300)], ids=lambda p: str(p)[:9]
)
def test_a_damaged_page_costs_little_more_than_itself_and_the_file_is_kept(tmp_path, page):
    life = filled(tmp_path)
    if isinstance(page, bytes):
        page = (tmp_path / "gateway.sqlite").read_bytes().rindex(page) // 4096
    scribble(tmp_path / "gateway.sqlite", page, random.Random(page))
    damaged = (tmp_path / "gateway.sqlite").read_bytes()
    with closing(Store(tmp_path, "g")) as store:
        store.spool.records(0, 10**9), store.spool.batches(0, 10**9)
        store.commit([])
    (aside,) = tmp_path.glob("damaged-*.sqlite")
    assert aside.read_bytes()[4096 * page :][:4096] == damaged[4096 * page :][:4096]
    with closing(Store(tmp_path, "g")) as store:
        (trouble,) = troubles(store)
        assert aside.name in trouble
        batches = store.spool.batches(0, 10**9)
        assert store.spool.counts.values == 10 * len(batches)
        # Page 0 is the header, 1 the state, and 2 and 3 the roots of the records and the batches.
        assert (store.memory.life == life) == (page > 1)
        assert len(store.spool.records(0, 10**9)) > (0 if page in (0, 2) else 1900)
        assert len(batches) >= (0 if page in (0, 3) else 480)
        assert store.spool.counts.dropped_values == (5000 - store.spool.counts.values if page > 1 else 0)


def test_a_state_that_cannot_be_read_starts_a_new_life_and_keeps_the_records(tmp_path):
    life = filled(tmp_path)
    with closing(sqlite3.connect(tmp_path / "gateway.sqlite", isolation_level=None)) as database:
        database.execute("UPDATE state SET value = '{\"li' WHERE key = 'memory'")
    with closing(Store(tmp_path, "g")) as store:
        assert (store.memory.life != life, store.spool.counts.last, store.spool.counts.values) == (
            True,
            2001,
            5000,
        )
        assert "its state cannot be read" in troubles(store)[0]


def test_what_damage_took_is_counted_even_if_the_twin_acknowledges_before_the_next_commit(tmp_path):
    life, path = filled(tmp_path), tmp_path / "gateway.sqlite"
    stored = path.read_bytes()
    for place in (stored.rindex(b'"m900"'), stored.rindex(b"d\n" + bytes(300)) - 40_000):
        scribble(path, place // 4096, random.Random(1))
    with closing(Store(tmp_path, "g")) as store:
        spool = store.spool
        assert spool.disk.rebuilds == 0
        records, batches = len(spool.records(1, 2000)), len(spool.batches(0, 10**9))
        spool.acknowledge(2000)
        spool.forget_batches([(1, 500)])
        store.commit([])
    assert (records < 2000, batches < 500) == (True, True)
    with closing(Store(tmp_path, "g")) as store:
        counts = store.spool.counts
        assert (counts.dropped, counts.dropped_values) == (2000 - records, 10 * (500 - batches))
        assert store.memory.life == life


class Warehouse:
    """A store with its executor, and a twin that sends it differences."""

    def __init__(self, directory):
        self.store = Store(directory, "g")
        self.agents, self.base = Agents(Executor("g", self.store.memory, self.store.share)), None

    def close(self):
        self.store.close()

    def obey(self, work, last_ticket, docket=None):
        store, seq = self.store, self.store.command.seq + 1
        change = (
            DocketChange.between(store.command.docket, docket) if store.command.docket and docket else None
        )
        difference = Difference(
            Header(warehouse=True, last_ticket=last_ticket), work, self.base, docket=change
        )
        store.obey(Command("twin", 1, seq, docket=None if change else docket, difference=difference))
        self.base = seq
        if docket:
            self.agents.note(store.command.docket)
        self.agents.executor.follow()
        store.commit(self.agents.settle(0, 0).reports)


def waiting(ticket, target="m1", retire=False):
    move = Move(ticket, 0, "warehouse", target, "v", "go", 1, 0, 1, 2)
    return Work(moves=(move,), admit=Part(f"o{ticket % 5}.{ticket}", ticket), retire=retire)


def state_of(store):
    memory = replace(store.memory, notice_version=0)
    return memory, list(memory.parts), store.share.header, store.share.work, store.command


@pytest.mark.parametrize("seed", range(5))
def test_what_is_stored_by_its_changes_comes_back_whole(tmp_path, seed):
    rng, last_ticket = random.Random(seed), 0
    for _ in range(4):
        with closing(Warehouse(tmp_path)) as gateway:
            for _ in range(10):
                last_ticket += rng.randint(1, 3)
                tickets = {last_ticket, *rng.choices(range(1, last_ticket + 1), k=4)}
                work = {t: rng.choice([None, waiting(t), waiting(t, "m2", True)]) for t in tickets}
                orders = [Order(f"o{n}", "p", rng.randint(1, 2)) for n in rng.sample(range(5), 3)]
                docket = Docket({each.id: Line(Job(each, "r"), 1, 0) for each in orders}, last_ticket)
                gateway.obey(work, last_ticket, rng.choice([None, docket]))
        with closing(Store(tmp_path, "g")) as store:
            assert state_of(store) == state_of(gateway.store)
            assert store.memory.notice_version >= gateway.store.memory.notice_version > 0


def test_a_command_costs_the_same_however_many_parts_are_held_and_waits_for_no_disk(tmp_path):
    costs = []
    for count in (10, 1000):
        with closing(Warehouse(tmp_path / str(count))) as gateway:
            gateway.obey({ticket: waiting(ticket) for ticket in range(1, count + 1)}, count)
            statements, calls = [], []
            gateway.store.spool.disk._database.set_trace_callback(statements.append)
            sys.setprofile(lambda *_, calls=calls: calls.append(None))
            gateway.obey({1: waiting(1, "m2")}, count)
            sys.setprofile(None)
            assert "PRAGMA synchronous = FULL" not in statements
            costs.append((len(calls), sum(map(len, statements))))
            statements.clear()
            gateway.obey({1: waiting(1, retire=True)}, count)
            assert "PRAGMA synchronous = FULL" in statements
    assert costs[1] == pytest.approx(costs[0], rel=0.25)


def test_a_missing_row_starts_a_new_life(tmp_path):
    with closing(Warehouse(tmp_path)) as gateway:
        gateway.obey({1: waiting(1), 2: waiting(2)}, 2)
    with closing(sqlite3.connect(tmp_path / "gateway.sqlite", isolation_level=None)) as database:
        database.execute("DELETE FROM entries WHERE kind = 'part' AND key = '1'")
    for _ in range(2):
        with closing(Store(tmp_path, "g")) as store:
            assert (store.memory.life != gateway.store.memory.life, store.memory.parts) == (True, {})
            (trouble,) = troubles(store)
            assert "rows are missing" in trouble


@pytest.mark.parametrize("name", ["1", "2"])
def test_an_earlier_format_keeps_its_parts_and_its_share(tmp_path, name):
    restore(STORED / name / "gateway.sql", tmp_path)
    with closing(sqlite3.connect(tmp_path / "gateway.sqlite")) as database:
        state = dict(database.execute("SELECT key, value FROM state"))
    memory, command = (
        msgspec.json.decode(state["memory"], type=Memory),
        msgspec.json.decode(state["command"], type=Command),
    )
    for _ in range(2):
        with closing(Store(tmp_path, "hall")) as store:
            assert memory.parts
            assert replace(store.memory, notice_version=memory.notice_version, heard={}) == memory
            share = join(store.share.header, store.share.work)
            assert (set(share.operations), share.live) == (set(command.share.operations), command.share.live)
            assert store.command.docket == msgspec.json.decode(
                state.get("docket", "null"), type=Docket | None
            )
