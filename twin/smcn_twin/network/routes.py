"""Paths through what is left of a network. Plain Python, so that it can answer right after a fault."""

from collections import defaultdict
from functools import lru_cache
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from smcn_twin.model.network import Network, Path

NS = 10**9
"""Times are whole nanoseconds inside, so that two events are at the same time or they are not."""
NEVER_NS = 2**61
MAX_PATHS = 6
_EXTENSIONS = 500
"""Bounds the search for alternatives, which would try every dead end in a network that has few."""


class Channel(NamedTuple):
    """What carries one transfer at a time: one direction of a link, or both if it is half duplex."""

    number: int
    link: str
    ns_per_mb: float


class Route(NamedTuple):
    path: Path
    time_s: float
    """With no other traffic."""


def hop_ns(data_mb: float, ns_per_mb: float) -> int:
    """Rounded down, so that rounding never makes a deadline impossible."""
    return max(1, int(data_mb * ns_per_mb + 0.001))


class Routes:
    """`down` holds ids of nodes and links. Each answer is worked out when first asked for, and kept."""

    def __init__(self, network: Network, down: frozenset[str] = frozenset()) -> None:
        self.network, self.down = network, down
        self.channel: dict[tuple[str, str], Channel] = {}
        """By the sender and the receiver, for the links that are up."""
        self._forwarders = {node.id for node in network.nodes if node.forwards}
        self._near: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)
        for number, link in enumerate(network.links):
            a, b = link.ends
            if down.isdisjoint((a, b, f"{a}:{b}", f"{b}:{a}")):
                ns_per_mb = 8 * NS / link.mbit_s
                self.channel[a, b] = Channel(2 * number, link.id, ns_per_mb)
                self.channel[b, a] = Channel(2 * number + (not link.half_duplex), link.id, ns_per_mb)
                # Whole lengths make equal paths tie exactly.
                self._near[a].append((b, round(ns_per_mb * NS)))
                self._near[b].append((a, round(ns_per_mb * NS)))
        self._trees: dict[str, dict[str, tuple[int, str]]] = {}
        self._routes: dict[tuple[str, str, float], Route | None] = {}
        self._paths: dict[tuple[str, str], tuple[Path, ...]] = {}

    def route(self, source: str, target: str, data_mb: float) -> Route | None:
        """The shortest path and its time, or None if there is no way."""
        key = source, target, data_mb
        if key not in self._routes:
            path = self.shortest(source, target)
            self._routes[key] = Route(path, sum(self.hops_ns(path, data_mb)) / NS) if path else None
        return self._routes[key]

    def shortest(self, source: str, target: str) -> Path | None:
        """Every hop's time grows alike with the size, so one path is the fastest for all sizes."""
        tree, path = self._tree(target), [source]
        if source not in tree:
            return None
        while path[-1] != target:
            path.append(tree[path[-1]][1])
        return tuple(path)

    def paths(self, source: str, target: str) -> tuple[Path, ...]:
        """The shortest path, then the next shortest ones without loops. Empty if there is no way."""
        if (source, target) not in self._paths:
            first = self.shortest(source, target)
            self._paths[source, target] = self._with_alternatives(first) if first else ()
        return self._paths[source, target]

    def hops_ns(self, path: Path, data_mb: float) -> list[int]:
        return [hop_ns(data_mb, self.channel[hop].ns_per_mb) if data_mb else 0 for hop in pairwise(path)]

    def _tree(self, target: str) -> dict[str, tuple[int, str]]:
        """Dijkstra's: each node's distance to the target, and the next node on its way there."""
        if target not in self._trees:
            tree: dict[str, tuple[int, str]] = {}
            frontier = [(0, target, target)]
            while frontier:
                distance, node, onward = heappop(frontier)
                if node in tree:
                    continue
                tree[node] = distance, onward
                if node == target or node in self._forwarders:
                    for other, length in self._near.get(node, ()):
                        if other not in tree:
                            heappush(frontier, (distance + length, other, node))
            self._trees[target] = tree
        return self._trees[target]

    def _with_alternatives(self, first: Path) -> tuple[Path, ...]:
        """Extend the beginning that promises the shortest whole, the tree giving what is left of each."""
        target, tree, found = first[-1], self._tree(first[-1]), [first]
        frontier: list[tuple[int, int, Path]] = [(tree[first[0]][0], tree[first[0]][0], first[:1])]
        for _ in range(_EXTENSIONS):
            if not frontier or len(found) == MAX_PATHS:
                break
            whole, left, path = heappop(frontier)
            if path[-1] == target:
                if path != first:
                    found.append(path)
                continue
            for other, length in self._near[path[-1]]:
                if other in tree and other not in path and (other == target or other in self._forwarders):
                    rest = tree[other][0]
                    heappush(frontier, (whole - left + length + rest, rest, (*path, other)))
        return tuple(found)


@lru_cache(maxsize=16)
def routes_of(network: Network, down: frozenset[str] = frozenset()) -> Routes:
    """Shares the answers among callers, and keeps them for when a link comes back."""
    return Routes(network, down)
