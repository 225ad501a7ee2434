"""Carries transfers whose machines and release times are already known. Plain Python."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from smcn_twin.model.network import Path
from smcn_twin.network.routes import NEVER_NS, NS, Routes


class Transfer(NamedTuple):
    source: str
    target: str
    data_mb: float
    release_s: float
    deadline_s: float | None = None
    """Counts from the release."""


class Delivery(NamedTuple):
    path: Path
    end_s: float
    late_s: float


class Load(Struct, frozen=True):
    link: str
    transfers: int
    data_mb: float
    busy_s: float
    """Of the busier direction, or of both together if the link is half duplex."""


class Traffic(NamedTuple):
    deliveries: list[Delivery | None]
    """In the order of the transfers. None is for one that has no path."""
    loads: list[Load]


def carry(routes: Routes, transfers: Sequence[Transfer]) -> Traffic:
    """Each transfer takes the path that looks soonest at its release. A link serves the least slack first."""
    # A clock that counts from 1970 would pass NEVER_NS.
    origin_s = min((each.release_s for each in transfers), default=0.0)
    releases = [round((each.release_s - origin_s) * NS) for each in transfers]
    dues = [
        release + (NEVER_NS if each.deadline_s is None else round(each.deadline_s * NS))
        for release, each in zip(releases, transfers, strict=True)
    ]
    paths = _choose_paths(routes, transfers, releases, dues)
    hops = {number: _hops(routes, path, transfers[number].data_mb) for number, path in paths.items()}
    deliveries: list[Delivery | None] = [None] * len(transfers)
    for number, end in _queue(hops, releases, dues).items():
        end_s = transfers[number].release_s + (end - releases[number]) / NS
        deliveries[number] = Delivery(paths[number], end_s, max(0, end - dues[number]) / NS)
    return Traffic(deliveries, loads_of(routes, ((path, transfers[n].data_mb) for n, path in paths.items())))


def loads_of(routes: Routes, sent: Iterable[tuple[Path, float]]) -> list[Load]:
    """For every link, from each transfer's path and size."""
    busy_ns: Counter[int] = Counter()
    sizes_mb: defaultdict[int, list[float]] = defaultdict(list)
    for path, data_mb in sent:
        for channel, time_ns in _hops(routes, path, data_mb):
            busy_ns[channel] += time_ns
            sizes_mb[channel // 2].append(data_mb)
    return [
        Load(link.id, len(sizes_mb[n]), sum(sizes_mb[n]), max(busy_ns[2 * n], busy_ns[2 * n + 1]) / NS)
        for n, link in enumerate(routes.network.links)
    ]


def _hops(routes: Routes, path: Path, data_mb: float) -> list[tuple[int, int]]:
    """The channel and the time of each."""
    channels = [routes.channel[hop].number for hop in pairwise(path)]
    return list(zip(channels, routes.hops_ns(path, data_mb), strict=True)) if data_mb else []


def _choose_paths(
    routes: Routes, transfers: Sequence[Transfer], releases: Sequence[int], dues: Sequence[int]
) -> dict[int, Path]:
    booked: dict[int, int] = {}

    def passage(path: Path, number: int) -> tuple[int, int, dict[int, int]]:
        """The arrival and the wait behind what is booked, and the bookings that it would make."""
        now, waited, bookings = releases[number], 0, {}
        for channel, time_ns in _hops(routes, path, transfers[number].data_mb):
            wait = max(0, booked.get(channel, 0) - now)
            waited += wait
            now = bookings[channel] = now + wait + time_ns
        return now, waited, bookings

    chosen = {}
    for number in sorted(range(len(transfers)), key=lambda n: (releases[n], dues[n])):
        source, target = transfers[number][:2]
        if path := routes.shortest(source, target):
            arrival, waited, bookings = passage(path, number)
            for other in routes.paths(source, target)[1:] if waited else ():
                if (tried := passage(other, number))[0] < arrival:
                    path, (arrival, _, bookings) = other, tried
            chosen[number] = path
            booked |= bookings
    return chosen


def _queue(
    hops: dict[int, list[tuple[int, int]]], releases: Sequence[int], dues: Sequence[int]
) -> dict[int, int]:
    """When each transfer arrives."""
    events = [(releases[number], number, 0) for number in hops]
    heapify(events)
    queues: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
    busy: set[int] = set()
    ends = {}
    while events:
        now, touched = events[0][0], []
        while events and events[0][0] == now:
            _, number, done = heappop(events)
            if done:
                touched.append(hops[number][done - 1][0])
                busy.remove(touched[-1])
            if ahead := hops[number][done:]:
                touched.append(ahead[0][0])
                heappush(queues[touched[-1]], (dues[number] - sum(time for _, time in ahead), number, done))
            else:
                ends[number] = now
        for channel in touched:
            if channel not in busy and queues[channel]:
                _, number, done = heappop(queues[channel])
                busy.add(channel)
                heappush(events, (now + hops[number][done][1], number, done + 1))
    return ends
