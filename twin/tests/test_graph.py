import random

import networkx as nx
import pytest

from smcn_twin.graph import Metrics, live_edges, measure
from smcn_twin.model.plant import Plant, Vertex


def test_live_edges_join_online_vertices_once():
    vertices = [
        Vertex("s", "system"),
        Vertex("c", "cell", "s"),
        Vertex("m1", "machine", "c"),
        Vertex("m2", "machine", "c"),
    ]
    plant = Plant("shop", {v.id: v for v in vertices}, links=(("m1", "m2"), ("m1", "c"), ("m1", "gone")))
    assert live_edges(plant, plant.vertices) == [("s", "c"), ("c", "m1"), ("c", "m2"), ("m1", "m2")]
    assert live_edges(plant, ["s", "m1", "m2"]) == [("m1", "m2")]


def test_a_triangle_with_a_tail_beside_a_lone_vertex():
    edges = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
    assert measure("abcde", edges) == Metrics(
        vertices=5,
        edges=4,
        mean_degree=1.6,
        diameter=2,
        density=0.4,
        mean_clustering=pytest.approx((1 + 1 + 1 / 3) / 5),
        degree_distribution={0: 1, 1: 1, 2: 2, 3: 1},
        components=2,
    )


def test_graphs_without_edges():
    assert measure([], []) == Metrics(0, 0, 0, 0, 0, 0, {}, 0)
    assert measure(["a"], []) == Metrics(1, 0, 0, 0, 0, 0, {0: 1}, 1)


def test_the_shortcuts_agree_with_the_definitions():
    rng = random.Random(1)
    for _ in range(300):
        size = rng.randint(1, 30)
        graph = nx.relabel_nodes(nx.gnm_random_graph(size, rng.randint(0, size + 5), seed=rng), str)
        metrics = measure(list(graph), list(graph.edges))
        assert metrics.diameter == max(max(row.values()) for _, row in nx.shortest_path_length(graph))
        assert metrics.mean_clustering == pytest.approx(nx.average_clustering(graph))


def test_a_large_plant_whose_machines_are_all_equally_remote():
    edges = [(f"s{a}", f"s{b}") for a in range(50) for b in range(a)]
    edges += [(f"s{cell % 50}", f"c{cell}") for cell in range(2500)]
    edges += [(f"c{machine % 2500}", f"m{machine}") for machine in range(7500)]
    metrics = measure({end for edge in edges for end in edge}, edges)
    assert (metrics.vertices, metrics.diameter) == (10_050, 5)
