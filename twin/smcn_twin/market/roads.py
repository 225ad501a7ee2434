"""The shortest ways over a carrier's roads."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from smcn_twin.arrays import Floats


class Distances(dict[str, dict[str, float]]):
    """Read only. It keeps its table too, since a large tender would spend most of its time on look-ups."""

    def __init__(self, index: dict[str, int], table: Floats) -> None:
        super().__init__(
            (source, {target: km for target, km in zip(index, row, strict=True) if km != np.inf})
            for source, row in zip(index, table.tolist(), strict=True)
        )
        self._index, self._table = index, np.pad(table, (0, 1), constant_values=np.inf)

    def between(self, sources: Sequence[str | None], targets: Sequence[str | None]) -> Floats:
        """[source, target]. Infinite where no road joins them: an unknown place takes the padding."""
        rows, columns = (
            [-1 if p is None else self._index.get(p, -1) for p in each] for each in (sources, targets)
        )
        return self._table.take(rows, 0).take(columns, 1)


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
    return Distances(index, dijkstra(graph, directed=False).round(6))
