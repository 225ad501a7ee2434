"""The shortest ways over a carrier's roads."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def distances(roads: Iterable[tuple[str, str, float]]) -> dict[str, dict[str, float]]:
    """From each place to each that two-way roads join it to, itself included, in kilometres."""
    index: dict[str, int] = {}
    lengths: dict[tuple[int, int], float] = {}
    for source, target, km in roads:
        ends = index.setdefault(source, len(index)), index.setdefault(target, len(index))
        lengths[ends] = min(km, lengths.get(ends, km))
    if not lengths:
        return {}
    sources, targets = np.array(list(lengths), np.int32).T
    graph = csr_array((np.array(list(lengths.values()), float), (sources, targets)), shape=(len(index),) * 2)
    # To the millimetre, so that 0.1 and 0.2 make 0.3 from either end.
    table = dijkstra(graph, directed=False).round(6).tolist()
    return {
        source: {target: km for target, km in zip(index, row, strict=True) if km != np.inf}
        for source, row in zip(index, table, strict=True)
    }
