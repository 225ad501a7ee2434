"""The telemetry file under retention, a full disk, damage and SIGKILL."""

import asyncio
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count, takewhile
from types import SimpleNamespace

import pytest

from cloud.tests.histories import Running, batch, message, value
from edge.tests.listener import wait_for
from smcn_cloud.history import service, store
from smcn_cloud.history.chunks import DAY_MS, FILE
from smcn_twin.errors import InputError
from smcn_twin.files.history import HistorySettings
from smcn_wire.payload import wall_ms

EVER = "1970-01-01T00:00:00Z"
ENDLESS_GATEWAY = """
import sys
from itertools import count
from pathlib import Path
from cloud.tests.histories import Running, value
with Running(Path(sys.argv[1])) as twin:
    for number in count(1):
        twin.store(number, value(number))
        print(number, flush=True)
"""


def fill(twin, numbers, size=50_000):
    for number in numbers[:-1]:
        twin.offer(batch(number), value(f"{number} ".ljust(size)), device=f"d{number}")
    twin.store(numbers[-1], value("newest"))


def devices(twin):
    names = (series["device"] for series in twin.get()["series"] if series["device"] != "m1")
    return sorted(int(name[1:]) for name in names if twin.points(device=name))


def test_what_was_acknowledged_survives_sigkill_and_is_not_stored_again(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS_GATEWAY, tmp_path], stdout=subprocess.PIPE
    ) as process:
        acknowledged = [int(process.stdout.readline()) for _ in range(4)]
        process.kill()
    with Running(tmp_path) as twin:
        assert twin.values()[:4] == acknowledged
        twin.offer(*(metric for n in range(1, 50) for metric in (batch(n), value(n))))
        twin.store(50)
        assert twin.values() == list(range(1, 50))


def test_old_values_go_and_their_series_with_them(tmp_path):
    with Running(tmp_path, days=10) as twin:
        now_ms = wall_ms()
        twin.store(1, value(5, now_ms - 5 * DAY_MS, "old"), value(3, now_ms - 3 * DAY_MS), value(0, now_ms))
        assert twin.values(start=EVER) == [3, 0]
        twin.call("reconfigure", HistorySettings(days=2))
        wait_for(lambda: len(twin.get()["series"]) == 1)
        twin.store(2, value(1, name="old"))
        assert (twin.values(start=EVER), twin.values(metric="old", start=EVER)) == ([0], [1])


def test_the_oldest_go_when_the_file_is_too_large_and_it_shrinks(tmp_path):
    with Running(tmp_path) as twin:
        fill(twin, range(100))
        twin.call("reconfigure", HistorySettings(gb=0.001))
        wait_for(lambda: twin.history.status().file_bytes > 1e6 or len(devices(twin)) < 99)
        wait_for(lambda: twin.history.status().file_bytes <= 1e6)
        kept = devices(twin)
        assert len(kept) > 10
        assert kept == list(range(kept[0], 99))
    assert (tmp_path / FILE).stat().st_size <= 1e6


def test_the_last_of_the_disk_is_left_to_the_journal(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "LEAST_BYTES", 0)
    with Running(tmp_path) as twin:
        fill(twin, range(40))
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=store.RESERVE_BYTES - 1))
        wait_for(lambda: devices(twin)[0] > 0)
        size, kept = twin.history.status().file_bytes, len(devices(twin))
        fill(twin, range(40, 42))
        wait_for(lambda: len(devices(twin)) <= kept)
        assert (twin.history.status().file_bytes, len(devices(twin))) == (size, kept)


@pytest.mark.parametrize("is_full_at_start", [False, True])
def test_a_full_disk_acknowledges_nothing_and_keeps_the_readings(tmp_path, is_full_at_start):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000 if is_full_at_start else 500_000, usual[1]))
        with Running(tmp_path) as twin:
            twin.offer(batch(1), value("x" * 1_000_000), is_birth=True)
            wait_for(lambda: twin.history.readings("g", "m1") and not twin.history.status().store_up)
            assert not twin.acknowledged
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
            wait_for(lambda: twin.offer(batch(1), value("again")) or twin.acknowledged)
            assert twin.values() == ["again"]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("page", ["header", "chunks_by_time", "series_by_name"])
def test_a_damaged_file_is_set_aside(tmp_path, page):
    with Running(tmp_path) as twin:
        twin.store(1, value(1))
    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        roots = dict(database.execute("SELECT name, rootpage FROM sqlite_master"))
    with (tmp_path / FILE).open("r+b") as file:
        file.seek(4096 * (roots.get(page, 1) - 1))
        file.write(b"\xa5" * 4096)
    with Running(tmp_path) as twin:
        twin.client.get("/history", params={"device": "m1", "metric": "v"})
        wait_for(lambda: list(tmp_path.glob("telemetry.damaged-*.sqlite")))
        twin.store(2, value(2))
        assert twin.values() == [2]


def test_no_flipped_byte_stops_the_twin_or_its_acknowledgements(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "COMMIT_S", 0.0)
    with Running(tmp_path) as twin:
        twin.store(1, value(1), value("x", name="w"))
    good, chance = (tmp_path / FILE).read_bytes(), random.Random(1)

    async def carry_on(history):
        acknowledged = []
        history.acknowledge = lambda *batches: acknowledged.append(batches)
        async with asyncio.timeout(30), asyncio.TaskGroup() as group:
            task = group.create_task(history.run())
            for number in takewhile(lambda _: len(acknowledged) < 2, count(2)):
                history.offer("g", "a", "m1", message(batch(number), value(1)), False)
                await asyncio.sleep(0.002)
            task.cancel()

    for at in chance.sample([at for at, byte in enumerate(good) if byte and at >= 100], 120):
        (directory := tmp_path / str(at)).mkdir()
        (directory / FILE).write_bytes(good[:at] + bytes([chance.choice((0, 12, 65, 200))]) + good[at + 1 :])
        with closing(service.History(directory, "shop", HistorySettings(), lambda: False)) as history:
            asyncio.run(carry_on(history))
    assert len(list(tmp_path.glob("*/telemetry.damaged-*.sqlite"))) > 60


def test_a_newer_format_is_refused(tmp_path):
    with Running(tmp_path):
        pass
    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match=r"its format is 99.*upgrade smcn"):
        Running(tmp_path)
