"""The live graph of a plant, and its network figures."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import cast

import networkx as nx
from msgspec import Struct

from smcn_twin.model.plant import Plant


class Metrics(Struct, frozen=True):
    """Every figure of an empty graph is zero."""

    vertices: int
    edges: int
    mean_degree: float
    diameter: int
    """The most edges on any shortest path. A graph in pieces has that of its widest piece."""
    density: float
    mean_clustering: float
    """Over all vertices; one with fewer than two neighbours counts as zero."""
    degree_distribution: dict[int, int]
    """How many vertices have each degree, by rising degree."""
    components: int


def live_edges(plant: Plant, online: Collection[str]) -> list[tuple[str, str]]:
    """The (parent, child) edges, then the links, whose ends are both online. Each edge comes once."""
    live = set(online)
    tree = [(vertex.parent, vertex.id) for vertex in plant.vertices.values() if vertex.parent]
    edges: dict[frozenset[str], tuple[str, str]] = {}
    for a, b in (*tree, *plant.links):
        if a in live and b in live:
            edges.setdefault(frozenset((a, b)), (a, b))
    return list(edges.values())


def measure(vertices: Collection[str], edges: Iterable[tuple[str, str]]) -> Metrics:
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(vertices)
    graph.add_edges_from(edges)
    if not graph:
        return Metrics(0, 0, 0.0, 0, 0.0, 0.0, {}, 0)
    return Metrics(
        vertices=len(graph),
        edges=graph.number_of_edges(),
        mean_degree=2 * graph.number_of_edges() / len(graph),
        diameter=_diameter(graph),
        density=float(nx.density(graph)),
        mean_clustering=_mean_clustering(graph),
        degree_distribution=dict(sorted(Counter(len(graph[vertex]) for vertex in graph).items())),
        components=nx.number_connected_components(graph),
    )


def _diameter(graph: "nx.Graph[str]") -> int:
    """Strip the trees that hang off the cycles, and search only the rest.

    The bounded search alone starts from every vertex when all are equally remote, as the machines of a
    regular plant are. So each tree is replaced by one path that is as long as the tree is high.
    """
    core: nx.Graph[object] = nx.Graph(list(graph.edges))
    heights: Counter[object] = Counter()
    longest = 0
    leaves = [vertex for vertex in core if len(core[vertex]) == 1]
    while leaves:
        leaf = leaves.pop()
        for stem in list(core[leaf]):
            core.remove_edge(leaf, stem)
            longest = max(longest, heights[stem] + 1 + heights[leaf])
            heights[stem] = max(heights[stem], 1 + heights[leaf])
            if len(core[stem]) == 1:
                leaves.append(stem)
    core.remove_nodes_from(list(nx.isolates(core)))
    for vertex in list(core):
        nx.add_path(core, [vertex, *((vertex, depth) for depth in range(heights[vertex]))])
    # Copies, since a search through a subgraph view is several times slower.
    pieces = (core.subgraph(piece).copy() for piece in nx.connected_components(core))
    return max([longest, *(int(nx.diameter(piece, usebounds=True)) for piece in pieces)])


def _mean_clustering(graph: "nx.Graph[str]") -> float:
    # nx.average_clustering reads a hub's neighbours anew for each of them, which is quadratic on a star.
    triangles = cast("dict[str, int]", nx.triangles(graph))
    degrees = ((vertex, len(graph[vertex])) for vertex in graph)
    shares = (2 * triangles[vertex] / (degree * (degree - 1)) for vertex, degree in degrees if degree > 1)
    return sum(shares) / len(graph)
