"""Routes as OpenFlow 1.3 rules, in the syntax of `ovs-ofctl`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise, permutations
from typing import NamedTuple
from zlib import crc32

from smcn_twin.errors import InputError
from smcn_twin.model.network import Network, Path
from smcn_twin.network.routes import Routes

MAX_RULES = 500_000


class Flows(NamedTuple):
    cookie: int
    rules: dict[str, list[str]]
    """For each node that has a bridge and is up, even one that is left with no rule."""
    rerouted: list[Path]
    """The planned paths that are broken. Their data takes the shortest path that is left."""
    unreachable: list[tuple[str, str]]
    """The pairs of hosts that are up and have no path."""


def cookie_of(site: str) -> int:
    """The letters of "smcn", then a checksum of the site, so that two sites can share a switch."""
    return int.from_bytes(b"smcn") << 32 | crc32(site.encode())


def between_hosts(network: Network, path: Path) -> Path:
    """A machine without an address, as on a serial line, sends and receives through its gateway."""

    def is_behind(machine: str, neighbour: str) -> bool:
        return not network.node[machine].address and network.node[neighbour].kind == "gateway"

    return path[is_behind(path[0], path[1]) : len(path) - is_behind(path[-1], path[-2])]


def ports_of(network: Network, paths: Iterable[Path]) -> dict[Path, int]:
    """A destination port for each path. Switches can tell two paths between the same hosts only by that."""
    spans = {path: between_hosts(network, path) for path in paths}
    used: Counter[tuple[str, str]] = Counter()
    ports = {}
    for span in sorted(set(spans.values()), key=lambda span: (len(span), span)):
        ports[span] = network.first_port + used[span[0], span[-1]]
        used[span[0], span[-1]] += 1
    return {path: ports[span] for path, span in spans.items()}


def flows_of(routes: Routes, site: str, planned: Mapping[Path, int], source: object) -> Flows:
    """Shortest paths between all hosts, and above them each planned path for its port.

    `source` is the plant file, which is at fault if it lacks an address, a bridge or a port.
    """
    network = routes.network
    up = [node for node in network.nodes if node.id not in routes.down]
    flows = Flows(cookie_of(site), {node.id: [] for node in up if node.bridge}, [], [])
    count = 0

    def add(path: Path, priority: int, matches: Iterable[str]) -> None:
        nonlocal count
        ends = [_address(network, end, source) for end in (path[0], path[-1])]
        for node, entry, leave in _crossings(network, path, source):
            for match in matches:
                head = f"cookie={flows.cookie:#x},priority={priority},in_port={entry}"
                flows.rules[node].append(f"{head},{match.format(*ends)},actions=output:{leave}")
                count += 1
        if count > MAX_RULES:
            raise InputError(source, "network", f"needs more than the limit of {MAX_RULES:,} rules")

    if sum(bool(node.address) for node in network.nodes) < 2:
        raise InputError(source, "network", "flows need an address for at least two machines or gateways")
    for a, b in permutations([node.id for node in up if node.address], 2):
        if path := routes.shortest(a, b):
            add(path, network.priority, ("ip,nw_src={},nw_dst={}", "arp,arp_spa={},arp_tpa={}"))
        elif a < b:
            flows.unreachable.append((a, b))
    whole = {}
    for path, port in planned.items():
        if all(hop in routes.channel for hop in pairwise(path)):
            whole[between_hosts(network, path)] = port
        else:
            flows.rerouted.append(path)
    for path, port in whole.items():
        if len(path) > 1:
            add(
                path,
                network.priority + 1,
                [f"{kind},nw_src={{}},nw_dst={{}},tp_dst={port}" for kind in ("tcp", "udp")],
            )
    return flows


def _address(network: Network, name: str, source: object) -> str:
    node = network.node[name]
    if node.address is None:
        raise InputError(source, f"network.{node.kind}s.{name}.address", "is missing, and flows need it")
    return node.address


def _crossings(network: Network, path: Path, source: object) -> list[tuple[str, str, str]]:
    """Each bridge on a path, with the ports in and out. A host's own traffic is at its LOCAL port."""

    def port(name: str, at: int) -> str:
        if not 0 <= at < len(path):
            return "LOCAL"
        link = network.link[name, path[at]]
        if (number := link.ports[link.ends.index(name)]) is None:
            key = f"network.links[{network.links.index(link) + 1}].ports.{name}"
            raise InputError(source, key, "is missing, and flows need it")
        return str(number)

    for name in path[1:-1]:
        if not network.node[name].bridge:
            cause = f"is missing, and flows need it for the path {' > '.join(path)}"
            raise InputError(source, f"network.gateways.{name}.bridge", cause)
    return [
        (name, port(name, at - 1), port(name, at + 1))
        for at, name in enumerate(path)
        if network.node[name].bridge
    ]
