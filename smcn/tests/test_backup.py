"""`smcn backup`, of a twin that is writing."""

import json
import resource
import shutil
import subprocess
import sys
import threading
from itertools import count

import pytest

from cloud.tests.histories import Running, batch, value, write_events
from edge.tests.listener import wait_for
from smcn.plants import ENGINE_FACTORY
from smcn.tests.running import running


def backup(*arguments, **options):
    command = [sys.executable, "-m", "smcn", "backup", *map(str, arguments), "--json"]
    return subprocess.run(command, capture_output=True, text=True, **options)


def keep_doing(action):
    """Calls it with 1, 2, ... until the result is called."""
    stop = threading.Event()

    def repeat():
        for number in count(1):
            action(number)
            if stop.wait(0.005):
                return

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    return lambda: (stop.set(), thread.join())


def test_a_twin_starts_from_a_copy_made_while_orders_came_in(tmp_path, broker):
    shutil.copytree(ENGINE_FACTORY.parent, tmp_path, dirs_exist_ok=True)
    plant, text = tmp_path / "plant.toml", ENGINE_FACTORY.read_text()
    plant.write_text(f'{text}\n[twin]\nbroker = "{broker}"\n')
    with running("cloud", plant) as api:
        api.order("0", "head", 1)
        stop = keep_doing(lambda number: api.order(str(number), "head", 1))
        done = backup(plant, tmp_path / "copies" / "monday")
        stop()
    assert done.returncode == 0, done.stderr
    plant.write_text(f'{text}\n[twin]\nbroker = "{broker}"\nstate = "copies/monday"\n')
    with running("cloud", plant) as api:
        orders = sorted(int(order["id"]) for order in api.read("/orders")["orders"])
    assert json.loads(done.stdout)["events"] > len(orders) > 1
    assert orders == list(range(len(orders)))


def test_the_copy_has_the_values_of_exactly_the_batches_that_it_counts_as_received(tmp_path):
    write_events(tmp_path / "state", [])
    with Running(tmp_path / "state") as twin:
        stop = keep_doing(lambda number: twin.offer(batch(number), value(number)))
        wait_for(lambda: twin.acknowledged)
        done = backup(tmp_path / "state", tmp_path / "copy")
        stop()
    copied = json.loads(done.stdout)["values"]
    with Running(tmp_path / "copy") as twin:
        assert twin.values() == list(range(1, copied + 1)) != []
        twin.offer(*(metric for n in range(1, copied + 9) for metric in (batch(n), value(n))))
        twin.store(0)
        assert twin.values() == list(range(1, copied + 9))


@pytest.mark.parametrize(
    "fault", ["exists already", "has no journal", "damaged|malformed", "cannot be copied"]
)
def test_a_backup_that_fails_leaves_nothing(tmp_path, fault):
    state, shelf, options = tmp_path / "state", tmp_path / "shelf", {}
    write_events(state, [(1.0, {"type": "twin", "text": "x" * 500})] * 200)
    shelf.mkdir()
    if fault == "exists already":
        (shelf / "copy").mkdir()
    elif fault == "has no journal":
        state = shelf
    elif fault == "cannot be copied":
        options["preexec_fn"] = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    else:
        with (state / "journal.sqlite").open("r+b") as file:
            file.seek(4096 * 20)
            file.write(b"\xa5" * 4096)
    before = list(shelf.rglob("*"))
    done = backup(state, shelf / "copy", **options)
    assert (done.returncode, done.stderr.count("\n"), list(shelf.rglob("*"))) == (2, 1, before)
    assert any(words in done.stderr for words in fault.split("|"))
