"""Negotiation: one decision, and one award among nine machines on three gateways whose twin is dead.

Run `python -m benchmarks.dispatch`. An award is timed from before its order is sent to the warehouse,
until a listener on the broker hears the acceptance, so it includes the order's commit. The peer is four bare
messages through the same broker, and one bare commit.
"""

import queue
import statistics
import sys
import time
from time import perf_counter

import msgspec
import psutil
from msgspec.structs import replace
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.fault_to_command import floor_ms
from benchmarks.report import Row, conclude, latency
from benchmarks.rig import Rig, running_site, wait_until
from smcn.plants import TEST_BED
from smcn_cloud.commands import REVIEW_S
from smcn_edge.counter import place_order
from smcn_edge.gateway import ALONE_S
from smcn_twin.dispatch.messages import Talk
from smcn_twin.dispatch.policies import Choice, Policy, make_policy
from smcn_twin.files.address import broker_address
from smcn_twin.files.plant import load_plant
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Product, Step
from smcn_twin.simulate.scenario import Scenario, negotiate
from smcn_wire.vocabulary import talk_topic

AWARDS = 200
# The warehouse's own machines are the slowest, so that each award crosses the broker four times.
PLANT = "\n".join(
    [
        "format = 1",
        'products.part.route = ["any"]',
        'vehicles.agv = { system = "s0", services = [{ id = "go", process_s = 1 }] }',
        *(f'systems.s{n} = {{}}\ncells.c{n}.system = "s{n}"' for n in range(3)),
        *(
            f'machines.m{n} = {{ cell = "c{n // 3}", '
            f'services = [{{ id = "1", process = "any", process_s = {99 - 10 * n} }}] }}'
            for n in range(9)
        ),
    ]
)


def nine_alike(plant: Plant) -> Plant:
    """The test bed with every machine able to make the one step, so that all nine bid."""
    vertices = {
        name: replace(vertex, services=tuple(replace(each, process="any") for each in vertex.services))
        for name, vertex in plant.vertices.items()
    }
    return replace(plant, vertices=vertices, products={"part": Product("part", (Step("any"),))})


def choices_among_nine(plant: Plant) -> list[Choice]:
    choices, rule = [], make_policy("ef")

    def watch(choice: Choice) -> int:
        choices.append(choice)
        return rule(choice)

    for seed in range(50):
        negotiate(Scenario(plant, 30), seed, watch)
    return [choice for choice in choices if len(choice.bids) == 9]


def decisions_ms(policy: Policy, choices: list[Choice]) -> list[float]:
    times_ms = []
    for choice in choices:
        began = perf_counter()
        policy(choice)
        times_ms.append(1000 * (perf_counter() - began))
    return times_ms


def awards_ms(rig: Rig) -> list[float]:
    acceptances: queue.SimpleQueue[float] = queue.SimpleQueue()
    accepted: set[str] = set()

    def hear(_client: Client, _data: object, message: MQTTMessage) -> None:
        at, board = perf_counter(), msgspec.json.decode(message.payload, type=Talk).board
        for call in {call for call, is_accepted in board.accepts.items() if is_accepted} - accepted:
            accepted.add(call)
            acceptances.put(at)

    listener = Client(CallbackAPIVersion.VERSION2)
    listener.on_message = hear
    listener.connect(*broker_address(rig.broker))
    listener.subscribe(talk_topic("shop", "+"))
    listener.loop_start()
    time.sleep(REVIEW_S)
    rig.twin.kill()
    time.sleep(ALONE_S + 1)
    devices, times_ms = rig.site.bench.devices, []
    for number in range(AWARDS):
        began = perf_counter()
        place_order(rig.site.file_of("s0").parent, Order(f"o{number}", "part", 1))
        times_ms.append(1000 * (acceptances.get(timeout=10) - began))

        def is_back(trips: int = 2 * (number + 1)) -> bool:
            for device in devices.values():
                if device.busy:
                    device.finish()
            return len(devices["agv"].completed) >= trips

        wait_until(is_back)
        time.sleep(0.02)
    listener.disconnect()
    listener.loop_stop()
    return times_ms


def main() -> int:
    choices = choices_among_nine(nine_alike(load_plant(TEST_BED)))
    network_ms, rule_ms = (decisions_ms(make_policy(name), choices) for name in ("dqn", "ef"))
    decision = f"{statistics.median(network_ms):.3f} ms; earliest finish {statistics.median(rule_ms):.3f} ms"
    with running_site(plant_text=PLANT) as rig:
        times_ms, bare_ms = awards_ms(rig), floor_ms(rig, messages=4, commits=1)
        most_mb = max(psutil.Process(each.pid).memory_info().rss for each in rig.site.gateways.values()) / 1e6
        winners = {name for name, device in rig.site.bench.devices.items() if device.completed} - {"agv"}
    award = f"{latency(times_ms)[0]}; bare {bare_ms:.2f} ms; won by {', '.join(sorted(winners))}"
    return conclude(
        [
            Row(
                "a DQN decision among nine bids",
                "p50 ≤ 0.2 ms",
                decision,
                statistics.median(network_ms) <= 0.2,
            ),
            Row(
                f"{AWARDS} awards among nine machines",
                "p50 ≤ 15 ms",
                award,
                statistics.median(times_ms) <= 15,
            ),
            Row("the largest negotiating gateway", "100 MB", f"{most_mb:.0f} MB", most_mb <= 100),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
