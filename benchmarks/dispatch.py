"""The cost of negotiation itself, with no broker and no disk: one decision, and one whole award."""

import statistics
import sys
from time import perf_counter

import msgspec
from msgspec.structs import replace

from benchmarks.report import Row, conclude, latency
from smcn.plants import TEST_BED
from smcn_twin.dispatch.agents import Agents
from smcn_twin.dispatch.messages import Talk
from smcn_twin.dispatch.policies import Choice, Policy, make_policy
from smcn_twin.files.plant import load_plant
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Product, Step
from smcn_twin.simulate.scenario import Scenario, negotiate
from smcn_twin.simulate.site import Site

DECISION_MS = 0.2
AWARDS = 300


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


def award_ms(plant: Plant) -> float:
    """From the order to the offer of its part, with each message encoded, and decoded by both peers."""
    devices = [name for name, vertex in plant.vertices.items() if vertex.is_device]
    site = Site(plant, wiring={name: f"g{number % 3}" for number, name in enumerate(devices)})
    site.go_alone()
    site.run(1)
    agents: dict[str, Agents] = {name: each.agents for name, each in site.gateways.items() if each.agents}
    began = perf_counter()
    agents[site.keeper.name].take_order(Order("o", "part", 1))
    mail = [(site.keeper.name, agents[site.keeper.name].settle(1, 1).talk)]
    for sender, talk in mail:
        wire = msgspec.json.encode(talk)
        for name in agents.keys() - {sender}:
            agents[name].hear(sender, msgspec.json.decode(wire, type=Talk))
            outcome = agents[name].settle(1, 1)
            if outcome.notice and name == site.keeper.name:
                return 1000 * (perf_counter() - began)
            mail += [(name, outcome.talk)] if outcome.talk else []
    raise RuntimeError("no award was accepted")


def main() -> int:
    plant = nine_alike(load_plant(TEST_BED))
    choices = choices_among_nine(plant)
    network_ms, rule_ms = (decisions_ms(make_policy(name), choices) for name in ("dqn", "ef"))
    is_quick = statistics.median(network_ms) <= DECISION_MS
    awards, _ = latency([award_ms(plant) for _ in range(AWARDS)])
    return conclude(
        [
            Row(
                "a DQN decision among nine bids", f"p50 ≤ {DECISION_MS} ms", latency(network_ms)[0], is_quick
            ),
            Row("the same by earliest finish", "", latency(rule_ms)[0], True),
            Row("the work of three gateways for one award", "", awards, True),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
