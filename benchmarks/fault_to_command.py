"""From a machine's fault frame to the command that carries one of its parts to another machine.

Run `python -m benchmarks.fault_to_command [embedded|mosquitto|large]`. Both ends are timed at the
controllers. The peer is what any such loop must pay: two bare messages, and five bare commits.
"""

import itertools
import queue
import random
import socket
import sqlite3
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks import large_plant
from benchmarks.report import Row, conclude, latency
from benchmarks.rig import Rig, running_site
from smcn_bridge.messages import Carry, Command
from smcn_cloud.clock import iso
from smcn_twin.files.address import broker_address
from smcn_twin.model.order import Order

FAULTS = 200
QUIET_S = 0.06
MAX_PAUSE_S = 0.1
STUCK_S, PATIENCE_S = 0.1, 30
# One more part than the product's first cell has machines, so that one machine always has a part waiting.
FAULTED = {"block": ("c1", 3), "piston": ("c3", 4)}
CELLS = tuple(cell for cell, _ in FAULTED.values())
LARGE_MACHINES, LARGE_OPERATIONS, SETTLE_S = 200, 20_000, 3.0
PEER = "bare messages and commits"
BACKGROUND_PRODUCT, BACKGROUND_STEPS = "head", 6


def come_to_rest(rig: Rig) -> None:
    """Finish every trip, until the vehicles have been idle for a while."""
    vehicles = [device for device in rig.site.bench.devices.values() if device.vertex.kind == "vehicle"]
    idle_since = time.monotonic()
    while time.monotonic() - idle_since < QUIET_S:
        for vehicle in vehicles:
            if vehicle.busy:
                vehicle.finish()
                idle_since = time.monotonic()
        time.sleep(0.005)


def loaded_machine(rig: Rig, cell: str, pauses: random.Random) -> str:
    """One that has a running and a waiting part, once the twin and the vehicles have settled."""
    devices, deadline = rig.site.bench.devices, time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        come_to_rest(rig)
        loads = Counter(part["place"] for part in rig.api.get("/parts").json()["parts"])
        machine = max(
            (name for name in devices if devices[name].vertex.parent == cell), key=loads.__getitem__
        )
        # At a fixed pace every fault would meet the twin's search for a better plan in the same phase.
        time.sleep(pauses.uniform(0, MAX_PAUSE_S))
        is_still = not any(device.busy for device in devices.values() if device.vertex.kind == "vehicle")
        if is_still and loads[machine] >= 2 and devices[machine].busy:
            return machine
    raise RuntimeError(f"no machine of {cell} has a waiting part")


def place_orders(rig: Rig, background_operations: int) -> None:
    quantities = {product: parts for product, (_, parts) in FAULTED.items()}
    quantities[BACKGROUND_PRODUCT] = -(-background_operations // BACKGROUND_STEPS)
    for product, quantity in quantities.items():
        rig.api.post(
            "/orders", json={"id": product, "product": product, "quantity": quantity}
        ).raise_for_status()


def fault_times_ms(rig: Rig, cells: Sequence[str] = CELLS) -> Iterator[float]:
    """One fault after another, in each of the cells in turn."""
    devices = rig.site.bench.devices
    commands: queue.SimpleQueue[tuple[float, Command]] = queue.SimpleQueue()
    for device in devices.values():
        device.on_command = lambda command: commands.put((time.perf_counter(), command))
    pauses = random.Random(0)
    for cell in itertools.cycle(cells):
        machine = loaded_machine(rig, cell, pauses)
        commands = queue.SimpleQueue()
        began = time.perf_counter()
        devices[machine].fail()
        while True:
            try:
                at, command = commands.get(timeout=STUCK_S)
            except queue.Empty:
                if time.perf_counter() - began > PATIENCE_S:
                    raise RuntimeError(f"no vehicle has come for the parts of {machine}") from None
                # An earlier plan may have taken every vehicle just before the fault. The wait counts.
                for device in devices.values():
                    if device.vertex.kind == "vehicle":
                        device.finish()
                continue
            if isinstance(command, Carry) and command.source == machine and command.target in devices:
                break
        come_to_rest(rig)
        devices[machine].repair()
        yield 1000 * (at - began)


def floor_ms(rig: Rig, messages: int = 2, commits: int = 5) -> float:
    arrivals: queue.SimpleQueue[None] = queue.SimpleQueue()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = client.on_subscribe = lambda *_: arrivals.put(None)
    client.connect(*broker_address(rig.broker))
    if isinstance(wire := client.socket(), socket.socket):
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()
    client.subscribe("floor")
    arrivals.get(timeout=10)
    times_ms = []
    with closing(sqlite3.connect(rig.directory / "floor.sqlite", isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE t (x)")
        for _ in range(FAULTS):
            began = time.perf_counter()
            for _ in range(messages):
                client.publish("floor", b"x")
                arrivals.get(timeout=10)
            for _ in range(commits):
                database.execute("INSERT INTO t VALUES (1)")
            times_ms.append(1000 * (time.perf_counter() - began))
    client.disconnect()
    client.loop_stop()
    return statistics.median(times_ms)


def measure(broker: str, background_operations: int) -> Row:
    with running_site(broker) as rig:
        place_orders(rig, background_operations)
        times_ms, peer_ms, size = _faults(rig, CELLS)
    text, p99_ms = latency(times_ms)
    is_met = statistics.median(times_ms) <= 4 * peer_ms and p99_ms <= 8 * peer_ms
    return Row(
        f"{size}, {broker} broker",
        "p50 ≤ 4 and p99 ≤ 8 times the peer",
        f"{text}; {PEER} {peer_ms:.2f} ms",
        is_met,
    )


def measure_large(parts_in_plan: int) -> Row:
    """The faults are in cells of the routes' second step, so each machine has its share of the work."""
    with running_site("embedded", large_plant.plant_text(LARGE_MACHINES, parts_in_plan)) as rig:
        now = datetime.fromisoformat(rig.api.get("/status").json()["now"]).timestamp()
        first = [Order(f"second-{s}", f"second-{s}", large_plant.MACHINES_IN_CELL + 1, now) for s in (1, 2)]
        for orders in (first, large_plant.orders(LARGE_MACHINES, LARGE_OPERATIONS, now)):
            rows = "".join(f"{o.id},{o.product},{o.quantity},{iso(o.due or 0)}\n" for o in orders)
            rig.api.post("/orders/import", content=f"id,product,quantity,due\n{rows}").raise_for_status()
            time.sleep(SETTLE_S)
            come_to_rest(rig)
        times_ms, peer_ms, size = _faults(rig, ("c1-1", "c2-1"))
        released = len(rig.api.get("/parts").json()["parts"])
    text, p99_ms = latency(times_ms)
    return Row(
        f"{size}, {released:,} parts released",
        "p99 ≤ 50 ms",
        f"{text}; {PEER} {peer_ms:.2f} ms",
        p99_ms <= 50,
    )


def _faults(rig: Rig, cells: Sequence[str]) -> tuple[list[float], float, str]:
    times_ms, plan = list(itertools.islice(fault_times_ms(rig, cells), FAULTS)), rig.api.get("/plan").json()
    return (
        times_ms,
        floor_ms(rig),
        f"{FAULTS} faults, {len(plan['operations']) + plan['omitted']:,} operations open",
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["large"]:
        sys.exit(conclude(map(measure_large, (1000, 10_000))))
    sys.exit(conclude(measure(sys.argv[1] if sys.argv[1:] else "embedded", load) for load in (100, 500)))
