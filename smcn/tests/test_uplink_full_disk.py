"""thingsboard-gateway 2094: the disk fills. The scenario runs in a mount namespace, on a small tmpfs."""

import asyncio
import contextlib
import functools
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from conftest import give_up
from smcn.tests.uplink_rig import play, until
from smcn_edge.store import Store
from smcn_twin.errors import InputError

DISK_MB = 16
MOUNT = f'mount -t tmpfs -o size={DISK_MB}m card "$1" && shift && exec "$@"'


def test_a_gateway_outlasts_a_disk_that_something_else_keeps_full(tmp_path, broker, need):
    card = tmp_path / "card"
    card.mkdir()
    inside = [need("unshare", "util-linux"), "--map-root-user", "--mount", "sh", "-c", MOUNT, "sh", card]
    if subprocess.run([*inside, "true"], capture_output=True).returncode:
        give_up("needs a system that lets a user make a mount namespace")
    command = [*inside, sys.executable, "-m", "smcn.tests.test_uplink_full_disk", tmp_path, broker]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr[-3000:]


def fill(path):
    assert shutil.disk_usage(path.parent).total == DISK_MB * 2**20
    with contextlib.suppress(OSError), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(2**16))


@contextlib.contextmanager
def kept_full(path):
    """Whatever room the gateway frees is taken at once."""
    stop = threading.Event()

    def keep():
        while not stop.wait(0.001):
            fill(path)

    fill(path)
    thread = threading.Thread(target=keep)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        path.unlink()


async def scenario(rig, card):
    cloud, edge = await rig.both(state=card / "g")

    async def count(values):
        for _ in range(values // 2000):
            edge.count(2000, at_once=100)
            edge.gateway._devices.batches.flush()
            await asyncio.sleep(0)
        return edge.health.outbox

    await edge.cut_off()
    edge.sight(100)
    with kept_full(card / "other"):
        outbox = await count(120_000)
        assert edge.health.disk_full
        assert 0 < outbox.values == 120_000 - outbox.dropped_values < 100_000

        await edge.stop()
        fill(card / "other")
        with pytest.raises(InputError, match=r"full|No space"):
            Store(card / "new", "new")
        await edge.start()
        await count(10_000)
        # Enough commits for the log to start over several times.
        for _ in range(1000):
            edge.sight()
        outbox = edge.health.outbox
        assert (edge.health.disk_full, outbox.dropped_records) == (True, 0)
        edge.proxy.mend()
        await edge.drained()
        first = cloud.values()[0]
        assert 0 < first <= outbox.dropped_values
        assert (cloud.values(), cloud.tags()) == (list(range(first, 130_000)), list(range(1100)))
        assert cloud.troubles("its disk is full")

        await edge.cut_off()
        await count(2000)
        for _ in range(150):
            edge.sight(100)
        outbox = edge.health.outbox
        assert (outbox.values, outbox.records > 2000, outbox.dropped_records > 2000) == (0, True, True)

    await until(lambda: not edge.health.disk_full)
    assert (await count(20_000)).dropped_values == outbox.dropped_values
    edge.proxy.mend()
    await edge.drained()
    assert cloud.values() == [*range(first, 130_000), *range(132_000, 152_000)]
    tags = cloud.tags()[1100:]
    assert tags == list(range(tags[0], 16_100))
    await until(lambda: cloud.sessions["g"].outbox.dropped_records == outbox.dropped_records)


if __name__ == "__main__":
    directory = Path(sys.argv[1])
    play(functools.partial(scenario, card=directory / "card"), directory, sys.argv[2])
