"""An outbox of 1,000,000 values drains. Run `python -m benchmarks.backlog [embedded|mosquitto]`.

They are its own controllers', two in a batch and a batch a second from each, as after a day without a link.
The time runs from the start of `smcn edge` to the twin's last commit, while that gateway's machines fail.
"""

import itertools
import re
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.bare import bare_cost
from benchmarks.fault_to_command import CELLS, fault_times_ms, place_orders
from benchmarks.report import Row, conclude
from benchmarks.rig import STATE, Rig, cpu_s, last_committed, running_site, wait_until
from smcn.plants import ENGINE_FACTORY
from smcn_cloud.history.chunks import FILE, open_to_read, unpack
from smcn_edge.settings import load_settings
from smcn_edge.store import Store
from smcn_edge.uplink import Uplink
from smcn_hil.sensors import Battery, Spindle
from smcn_twin.files.plant import load_plant
from smcn_wire.payload import DataType, Metric, wall_ms

VALUES = 1_000_000
GOAL_S, GOAL_MB = 60, 100
LONGEST_S = 180
CELL = CELLS[0]
PLANT = load_plant(ENGINE_FACTORY)
GATEWAY = str(PLANT.system_of(CELL))


def fill_outbox(rig: Rig) -> None:
    """The values are -1, -2 and so on, which no live one is."""
    settings = load_settings(rig.site.file_of(GATEWAY))
    own = [v for v in PLANT.vertices.values() if v.is_device and PLANT.system_of(v.id) == GATEWAY]
    numbers, batches, now_ms = itertools.count(1), VALUES // 2, wall_ms()
    with closing(Store(settings.state, settings.id, settings.outbox_mb)) as store:
        outbox = Uplink(settings, store, lambda: None, lambda: None).devices.batches
        for left, vertex in zip(range(batches, 0, -1), itertools.cycle(own)):
            at_ms = now_ms - 1000 * left // len(own)
            channels = (Battery if vertex.kind == "vehicle" else Spindle).channels
            metrics = [
                Metric(f"Telemetry/{c}", DataType.DOUBLE, -float(next(numbers)), at_ms) for c in channels
            ]
            outbox.add(vertex.id, metrics)
        outbox.flush()


def count_stored(rig: Rig) -> Counter[float]:
    with closing(open_to_read(rig.directory / STATE / FILE)) as store:
        values = (s.value for (data,) in store.execute("SELECT samples FROM chunks") for s in unpack(data))
        return Counter(-value for value in values if isinstance(value, float) and value < 0)


def is_drained(rig: Rig) -> bool:
    """The gateway's figure falls only when the twin has committed, and is published once a second."""
    outbox = next(g["outbox"] for g in rig.api.get("/gateways").json()["gateways"] if g["id"] == GATEWAY)
    return bool(outbox) and outbox["values"] == 0


def peak_mb(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6


def measure(broker: str = "embedded") -> Iterator[Row]:
    with running_site(broker) as rig:
        place_orders(rig, 100)
        faults = fault_times_ms(rig, [CELL])
        idle_ms = statistics.median(itertools.islice(faults, 10))
        rig.site.gateways[GATEWAY].terminate()
        rig.site.gateways[GATEWAY].wait()
        fill_outbox(rig)
        first, began, twin_s, times_ms = last_committed(rig), time.monotonic(), cpu_s(rig.twin), []
        rig.site.start_gateway(GATEWAY)
        gateway = psutil.Process(rig.site.gateways[GATEWAY].pid)
        wait_until(lambda: last_committed(rig) > first + VALUES // 200, GOAL_S)
        while not is_drained(rig) and time.monotonic() < began + LONGEST_S:
            times_ms.append(next(faults))
        span_s, mb = time.monotonic() - began, peak_mb(gateway.pid)
        cpu = f"CPU of the gateway {cpu_s(gateway):.1f} s, of the twin {cpu_s(rig.twin) - twin_s:.1f} s"
        stored, bare = count_stored(rig), bare_cost(rig, 2, VALUES // 10)
    once = sum(stored[number] == 1 for number in range(1, VALUES + 1))
    yield Row(
        f"{VALUES:,} values drained, {broker} broker",
        f"≤ {GOAL_S} s",
        f"{span_s:.1f} s; {cpu}; bare paho and SQLite, a message for each batch, "
        f"{bare.wall_s * VALUES:.1f} s at the pace of the first tenth",
        span_s <= GOAL_S,
    )
    yield Row("the gateway's peak memory", f"≤ {GOAL_MB} MB", f"{mb:.1f} MB", mb <= GOAL_MB)
    yield Row("values committed exactly once", "all", f"{once:,}", once == stored.total() == VALUES)
    result = (
        f"p50 {statistics.median(times_ms):.1f} ms, worst {max(times_ms):.1f} ms; p50 before {idle_ms:.1f} ms"
    )
    yield Row(f"{len(times_ms)} faults on that gateway meanwhile", "", result, True)


if __name__ == "__main__":
    sys.exit(conclude(measure(*sys.argv[1:])))
