"""The network's routes, evaluator and planner, against networkx, a plain simulation and enumeration."""

from itertools import combinations, islice, pairwise, product
from random import Random

import networkx as nx
import numpy as np
import pytest

from smcn_twin.chance import dice_of
from smcn_twin.errors import InfeasibleError
from smcn_twin.model.network import Link, Network, Node
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex
from smcn_twin.network.construct import construct
from smcn_twin.network.evaluate import evaluate, floor_of
from smcn_twin.network.genes import draw, mend
from smcn_twin.network.genetic import fitness_of
from smcn_twin.network.loads import loads_of
from smcn_twin.network.plan import plan_network
from smcn_twin.network.problem import HOLD, OPTION, PRIORITY, RANK, problem_of
from smcn_twin.network.routes import MAX_PATHS, NS, Routes, routes_of
from smcn_twin.planning.problem import Stop

MACHINES = [f"m{number}" for number in range(6)]


def random_shop(seed):
    """All times are small whole seconds, so ties are common."""
    dice = Random(seed)
    nodes = [Node(m, "machine", None, dice.choice([m, None]), dice.randint(1, 2)) for m in MACHINES]
    nodes += [Node(f"s{number}", "switch") for number in range(3)]
    pairs = [ends for ends in combinations([node.id for node in nodes], 2) if dice.random() < 0.3]
    links = [Link(ends, dice.choice([4, 8]), dice.random() < 0.5) for ends in pairs]
    vertices = {
        m: Vertex(m, "machine", f"c{number % 3}", (Service("s", process_s=dice.randint(0, 3)),))
        for number, m in enumerate(MACHINES)
    }

    def step():
        return Step(
            f"c{dice.randrange(3)}", data_mb=dice.randint(0, 2), deadline_s=dice.choice([None, 2, 4, 7])
        )

    products = {p: Product(p, (*(step() for _ in range(dice.randint(1, 3))), Step("c0"))) for p in "ab"}
    plant = Plant("", vertices, products=products, network=Network(tuple(nodes), tuple(links)))
    return plant, [Order(p, p, dice.randint(1, 4)) for p in products]


def graph_of(network, source, target):
    graph = nx.Graph()
    graph.add_nodes_from(network.node)
    graph.add_weighted_edges_from((*link.ends, 8 / link.mbit_s) for link in network.links)
    return graph.subgraph(node.id for node in network.nodes if node.forwards or node.id in (source, target))


def hops_of(network, path, data_mb):
    links = [(network.link[hop], hop) for hop in pairwise(path)]
    return [(link.id if link.half_duplex else hop, int(data_mb * 8 / link.mbit_s)) for link, hop in links]


def simulate(parts, capacity):
    """A part is a generator that yields (resource, seconds, key), and is sent the time when that ends."""
    now, running, waiting, moving = 0, [], [], list(range(len(parts)))
    begun = False
    while moving:
        for part in moving:
            try:
                resource, seconds, key = parts[part].send(now if begun else None)
                waiting.append((key(now), part, resource, seconds, key))
            except StopIteration:
                pass
        queue, waiting, begun = (
            sorted((key(now), part, r, s, key) for _, part, r, s, key in waiting),
            [],
            True,
        )
        for entry in queue:
            _, part, resource, seconds, _ = entry
            if resource is None or sum(used == resource for _, _, used in running) < capacity(resource):
                running.append((now + seconds, part, resource))
            else:
                waiting.append(entry)
        now = min((end for end, _, _ in running), default=now)
        moving = [part for end, part, _ in running if end == now]
        running = [each for each in running if each[0] != now]


def sending(hops, now, deadline_s):
    due = now + (deadline_s or 10**9)
    for at, (channel, seconds) in enumerate(hops):
        left = sum(time for _, time in hops[at:])
        now = yield channel, seconds, lambda now, left=left: due - now - left
    return now


def simulated(plant, problem, genome):
    """The times of a genome in seconds, from the plant and not from the tables."""
    machines = [problem.offers[option][0] for option in genome[OPTION]]
    times = np.zeros_like(genome)

    def part(order, first):
        now = 0
        for at, step in enumerate(plant.products[order].route, start=first):
            ready, seconds = now, plant.vertices[machines[at]].services[0].process_s
            if genome[HOLD, at]:
                now = yield None, genome[HOLD, at] // NS, lambda _: 0
            if seconds:
                now = yield machines[at], seconds, lambda _, at=at: genome[PRIORITY, at]
            end = now
            if step.data_mb:
                path = problem.routes.paths(machines[at], machines[at + 1])[genome[RANK, at]]
                now = yield from sending(hops_of(plant.network, path, step.data_mb), now, step.deadline_s)
            times[:, at] = ready, end - seconds, end, now

    firsts = problem.tables.part_start
    simulate([part(order, firsts[n]) for n, (order, _) in enumerate(problem.parts)], plant.network.tasks_of)
    return times


def possible(plant, item):
    def fast(step, a, b):
        graph = graph_of(plant.network, a, b)
        if not nx.has_path(graph, a, b):
            return False
        return nx.dijkstra_path_length(graph, a, b) * step.data_mb <= (step.deadline_s or np.inf)

    able = [[m for m in MACHINES if plant.vertices[m].parent == step.process] for step in item.route]
    return any(
        all(
            not step.data_mb or fast(step, *pair)
            for step, pair in zip(item.route, pairwise(chain), strict=False)
        )
        for chain in product(*able)
    )


def test_the_evaluator_agrees_with_a_plain_simulation():
    compared = late_plans = 0
    for seed in range(200):
        plant, orders = random_shop(seed)
        try:
            problem = problem_of(plant, orders, Routes(plant.network))
        except InfeasibleError:
            continue
        tables, dice, numbers = problem.tables, dice_of(seed, 0), np.random.default_rng(seed)
        genome, floor = construct(tables), floor_of(tables)
        for trial in range(4):
            times, expected = np.zeros_like(genome), simulated(plant, problem, genome)
            makespan, late = evaluate(tables, genome, floor, times)
            assert times.tolist() == (expected * NS).tolist(), seed
            assert makespan == expected.max() * NS
            assert late == np.maximum(0, (expected[3] - expected[2]) * NS - tables.deadline).sum()
            assert trial or not late, "the first plan must meet its deadlines"
            compared, late_plans = compared + 1, late_plans + bool(late)
            draw(tables, genome, dice)
            genome[1:] = numbers.integers(0, 3, genome[1:].shape)
            genome[HOLD] *= NS * (trial % 2)
            mend(tables, genome, 0, genome.shape[1], dice)
    assert compared > 400
    assert late_plans > 40


def test_a_plan_keeps_every_rule_and_is_refused_only_if_none_exists():
    refused = 0
    for seed in range(80):
        plant, orders = random_shop(seed)
        arguments = plant, orders, Routes(plant.network), Stop(None, 400)
        if not all(possible(plant, each) for each in plant.products.values()):
            refused += 1
            with pytest.raises(InfeasibleError, match="impossible"):
                plan_network(*arguments, clock=float)
            continue
        plan = plan_network(*arguments, clock=float)
        assert plan == plan_network(*arguments, clock=float)
        assert len(plan.operations) == sum(o.quantity * len(plant.products[o.id].route) for o in orders)
        sent = {(t.order, t.part, t.step): t for t in plan.transfers}
        for work, after in pairwise(plan.operations):
            step, machine = plant.products[work.order].route[work.step - 1], plant.vertices[work.machine]
            assert (machine.parent, machine.services[0].process_s) == (step.process, work.end - work.start)
            at_once = sum(
                w.machine == work.machine and w.start <= work.start < w.end for w in plan.operations
            )
            assert at_once <= plant.network.tasks_of(work.machine)
            assert after.step == 1 or after.start >= work.end
            if step.data_mb and work.machine != after.machine:
                transfer = sent[work.order, work.part, work.step]
                assert (transfer.path[0], transfer.path[-1]) == (work.machine, after.machine)
                least = sum(time for _, time in hops_of(plant.network, transfer.path, step.data_mb))
                assert (
                    work.end + least
                    <= transfer.end
                    <= min(after.start, work.end + (step.deadline_s or np.inf))
                )
    assert 5 < refused < 60


def test_paths_are_the_shortest_without_loops():
    for seed in range(15):
        network = random_shop(seed)[0].network
        routes = Routes(network)
        for a, b in combinations(MACHINES, 2):
            graph = graph_of(network, a, b)
            best = (
                islice(nx.shortest_simple_paths(graph, a, b, "weight"), MAX_PATHS)
                if nx.has_path(graph, a, b)
                else ()
            )
            ours = routes.paths(a, b)
            assert len(set(ours)) == len(ours)
            assert [nx.path_weight(graph, p, "weight") for p in ours] == [
                nx.path_weight(graph, p, "weight") for p in best
            ]


def test_loads_follow_the_paths_and_a_failure_leads_to_another():
    nodes = (Node("a", "machine"), Node("b", "machine"), Node("g", "gateway"))
    network = Network(nodes, (Link(("a", "b"), 8), Link(("a", "g"), 10), Link(("g", "b"), 10)))
    loads = loads_of(routes_of(network), [(("a", "g", "b"), 5), (("a", "b"), 5)])
    assert [(load.link, load.busy_s) for load in loads] == [("a:b", 5), ("a:g", 4), ("g:b", 4)]
    assert routes_of(network).route("a", "b", 5) == (("a", "b"), 5)
    assert routes_of(network, frozenset({"b:a"})).route("a", "b", 5) == (("a", "g", "b"), 8)
    cut = routes_of(network, frozenset({"a:b", "g"}))
    assert cut.route("a", "b", 5) is None


def test_fitness_favours_the_quick_and_the_unusual():
    choices = np.array([[0, 2], [0, 2], [1, 3]])
    usual, unusual = 0.51 / (2 / 3 + 0.01), 1.01 / (2 / 3 + 0.01)
    expected = [usual / 0.01, usual / 0.11, unusual / 0.11]
    assert fitness_of(choices, np.array([10.0, 11.0, 11.0]), 4) == pytest.approx(expected)
