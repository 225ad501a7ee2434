"""How many messages a gateway receives from its peers, as a site grows.

Run `python -m benchmarks.peers`. Each gateway has a machine and a vehicle, and as much work whatever their
number. Each part visits two neighbours. The peer is broadcast: every whole notice and talk of the same run,
which is what a gateway of the first release receives. A client of the broker counts both, by topic.
The last run has no buffers, so that the machines block each other all round the ring: the worst case.
"""

import sys
import time
from collections import Counter
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.report import Row, conclude
from benchmarks.rig import Rig, running_site, wait_until
from smcn_edge.peers import REPEAT_S
from smcn_twin.files.address import broker_address

SIZES = 5, 20
PARTS_EACH = 3
IDLE_S = 10


class Received(NamedTuple):
    """Messages for each gateway."""

    mean: float
    most: int
    broadcast: float

    def __str__(self) -> str:
        return f"mean {self.mean:.0f}, most {self.most}; broadcast {self.broadcast:.0f}"


def plant_text(size: int, buffer: int) -> str:
    services = 'services = [{ id = "1", process_s = 600 }]'
    lines = ["format = 1"]
    for n in range(size):
        lines += (
            f"systems.s{n} = {{}}",
            f'cells.c{n} = {{ system = "s{n}" }}',
            f'machines.m{n} = {{ cell = "c{n}", buffer = {buffer}, {services} }}',
            f'vehicles.v{n} = {{ system = "s{n}", {services} }}',
            f'products.p{n} = {{ route = ["c{n}", "c{(n + 1) % size}"] }}',
        )
    return "\n".join(lines)


def received(kinds: list[str], size: int) -> Received:
    """`kinds` has the last level but one of each message's topic."""
    counts = Counter(kinds)
    each = [counts[f"to-s{n}"] + counts["all"] + counts["hello"] + counts["claim"] for n in range(size)]
    return Received(sum(each) / size, max(each), counts["notice"] + counts["talk"])


def work(rig: Rig, size: int) -> None:
    for n in range(size):
        order = {"id": f"o{n}", "product": f"p{n}", "quantity": PARTS_EACH}
        rig.api.post("/orders", json=order).raise_for_status()

    def is_finished() -> bool:
        for device in rig.site.bench.devices.values():
            if device.busy:
                device.finish()
        return not rig.api.get("/orders", params={"open": True}).json()["orders"]

    wait_until(is_finished, 300)


def measure(size: int, buffer: int = 2 * PARTS_EACH) -> tuple[Received, Received]:
    """Return what is received at work, and then while idle."""
    kinds: list[str] = []

    def hear(_client: Client, _data: object, message: MQTTMessage) -> None:
        kinds.append(message.topic.split("/")[-2])

    with running_site(plant_text=plant_text(size, buffer)) as rig:
        listener = Client(CallbackAPIVersion.VERSION2)
        listener.on_message = hear
        listener.connect(*broker_address(rig.broker))
        listener.subscribe("smcn/v1/shop/+/+")
        listener.loop_start()
        wait_until(lambda: not rig.api.get("/status").json()["negotiating"], 60)
        time.sleep(REPEAT_S)
        kinds.clear()
        work(rig, size)
        time.sleep(REPEAT_S)
        at_work, kinds = kinds, []
        time.sleep(IDLE_S)
        listener.disconnect()
        listener.loop_stop()
    return received(at_work, size), received(kinds, size)


def main() -> int:
    results = {size: measure(size) for size in SIZES}
    limit = 1.5 * results[SIZES[0]][0].mean
    rows: list[Row] = []
    for size, (at_work, idle) in results.items():
        goal = f"mean ≤ 1.5 times that of {SIZES[0]}"
        rows += (
            Row(f"{size} gateways, {PARTS_EACH} parts each", goal, str(at_work), at_work.mean <= limit),
            Row(f"{size} gateways, idle for {IDLE_S} s", "0", str(idle), idle.most == 0),
        )
    blocked, _ = measure(SIZES[-1], buffer=0)
    is_fewer = blocked.mean < blocked.broadcast
    return conclude(
        [*rows, Row(f"{SIZES[-1]} gateways, no buffers", "under broadcast", str(blocked), is_fewer)]
    )


if __name__ == "__main__":
    sys.exit(main())
