"""What a plan's transfers ask of each link."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise

from msgspec import Struct

from smcn_twin.model.network import Path
from smcn_twin.network.routes import NS, Routes


class Load(Struct, frozen=True):
    link: str
    transfers: int
    data_mb: float
    busy_s: float
    """Of the busier direction, or of both together if the link is half duplex."""


def loads_of(routes: Routes, sent: Iterable[tuple[Path, float]]) -> list[Load]:
    """For every link, from each transfer's path and size."""
    busy_ns: Counter[int] = Counter()
    sizes_mb: defaultdict[int, list[float]] = defaultdict(list)
    for path, data_mb in sent:
        for hop, time_ns in zip(pairwise(path), routes.hops_ns(path, data_mb), strict=True):
            channel = routes.channel[hop].number
            busy_ns[channel] += time_ns
            sizes_mb[channel // 2].append(data_mb)
    return [
        Load(link.id, len(sizes_mb[n]), sum(sizes_mb[n]), max(busy_ns[2 * n], busy_ns[2 * n + 1]) / NS)
        for n, link in enumerate(routes.network.links)
    ]
