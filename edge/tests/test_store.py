import sqlite3
from contextlib import closing

import pytest

from smcn_edge.store import FORMAT, Store
from smcn_twin.errors import InputError
from smcn_twin.model.report import DeviceReport


def reports(count):
    return [DeviceReport(f"m{number}", "online") for number in range(count)]


def test_a_full_outbox_drops_its_oldest_and_counts_them(tmp_path):
    with closing(Store(tmp_path, "g", max_records=3)) as store:
        store.commit(reports(2), 0)
        store.acknowledge(1)
        store.commit(reports(4), 0)
    with closing(Store(tmp_path, "g")) as store:
        assert (store.first, store.last, store.dropped) == (4, 6, 2)
        assert [row[0] for row in store.read(1, 99)] == [4, 5, 6]


def test_numbers_and_life_go_on_after_the_outbox_has_emptied(tmp_path):
    with closing(Store(tmp_path, "g")) as store:
        store.commit(reports(2), 0)
        store.acknowledge(999)
        store.memory.notice_version += 1
        store.memory.heard["peer"] = ("life", 7)
        store.commit([], 0)
        life = store.memory.life
    with closing(Store(tmp_path, "g")) as store:
        store.commit(reports(1), 0)
        assert (store.memory.life, [row[0] for row in store.read(1, 99)]) == (life, [3])
        assert store.memory.heard == {"peer": ("life", 7)}


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        (f"PRAGMA user_version = {FORMAT + 1}", "upgrade smcn"),
        ("PRAGMA application_id = 7", "another program"),
        ("UPDATE state SET value = 'other' WHERE key = 'gateway'", "belongs to gateway other"),
    ],
)
def test_a_file_that_is_not_ours_is_refused(tmp_path, sql, cause):
    with closing(Store(tmp_path, "g")) as store:
        store.commit([], 0)
    with closing(sqlite3.connect(tmp_path / "gateway.sqlite", isolation_level=None)) as database:
        database.execute(sql)
    with pytest.raises(InputError, match=cause):
        Store(tmp_path, "g")
