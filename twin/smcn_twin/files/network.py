"""The parts of a plant file that describe the data network, and what steps send over it."""

from collections.abc import Iterable, Mapping
from ipaddress import AddressValueError, IPv4Address
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from smcn_twin.errors import InputError
from smcn_twin.files.place import quoted, suggestion
from smcn_twin.files.section import FLAG, TEXT, Section, Shape, whole
from smcn_twin.model.network import Link, Network, Node, NodeKind
from smcn_twin.model.plant import Step, Vertex

MAX_NODES = 1_000
MAX_LINKS = 5_000

_TABLES: dict[str, tuple[NodeKind, tuple[str, ...]]] = {
    "switches": ("switch", ("bridge",)),
    "gateways": ("gateway", ("address", "bridge")),
    "machines": ("machine", ("address", "bridge", "tasks")),
}
_BRIDGE = Shape[str](
    Annotated[str, Meta(pattern=r"^(\w[\w.-]*|tcp:[0-9.]+(:[0-9]+)?|unix:/[^\x00-\x1f]+)\Z")],
    'the name of a bridge, "tcp:IP:PORT" or "unix:/PATH"',
)
_MBIT_S = Shape[float](Annotated[float, Meta(ge=0.001, le=1e6)], "a number from 0.001 to 1000000")
_DATA_MB = Shape[float](Annotated[float, Meta(ge=0, le=1e6)], "a number from 0 to 1000000")
_DEADLINE_S = Shape[float](Annotated[float, Meta(ge=1e-6, le=1e6)], "a number from 0.000001 to 1000000")
_DEFAULTS = Network((), ())


class _Claims:
    """What only one key of the file may have."""

    def __init__(self) -> None:
        self._paths: dict[str, str] = {}

    def claim(self, words: str, section: Section) -> None:
        if self._paths.setdefault(words, section.path) != section.path:
            raise section.place.fault(f"{words} is given already, at {self._paths[words]}")


def with_data(step: Step, section: Section, is_last: bool) -> Step:
    keys = dict(section.entries()) if isinstance(section.value, dict) else {}
    data_mb = keys["data_mb"].need(_DATA_MB) if "data_mb" in keys else 0.0
    deadline_s = keys["deadline_s"].need(_DEADLINE_S) if "deadline_s" in keys else None
    if data_mb and is_last:
        raise keys["data_mb"].place.fault("is what a step hands to the next one, and this is the last")
    if deadline_s and not data_mb:
        raise keys["deadline_s"].place.fault("is for the step's data; give it a data_mb above 0")
    return replace(step, data_mb=data_mb, deadline_s=deadline_s)


def read_network(section: Section, vertices: Mapping[str, Vertex]) -> Network | None:
    if not section.given:
        return None
    fields, claims = section.fields(*_TABLES, "links", "first_port", "priority"), _Claims()
    machines = {name: Node(name, "machine") for name, vertex in vertices.items() if vertex.kind == "machine"}
    nodes: dict[str, Node] = {}
    for table, (kind, keys) in _TABLES.items():
        for name, entry in fields[table].entries():
            if kind == "machine" and name not in machines:
                raise entry.place.fault(
                    f"the plant has no machine {quoted(name)}{suggestion(name, machines)}"
                )
            if kind != "machine" and name in machines:
                raise entry.place.fault(f"duplicate id: {name!r} is a machine, not a {kind}")
            claims.claim(f"the id {entry.place.valid_id(name)!r}", entry)
            nodes[name] = _node(name, kind, entry, keys, claims)
    items = fields["links"].items()
    if not 1 <= len(items) <= MAX_LINKS:
        raise fields["links"].place.fault(f"must list from 1 to {MAX_LINKS:,} links")
    known = machines | nodes
    links = tuple(_link(item, known, claims) for item in items)
    nodes |= {end: known[end] for link in links for end in link.ends}
    if len(nodes) > MAX_NODES:
        raise section.place.fault(f"has more than the limit of {MAX_NODES:,} nodes")
    return Network(
        tuple(nodes.values()),
        links,
        fields["first_port"].get(whole(1, 60_000), _DEFAULTS.first_port),
        fields["priority"].get(whole(1, 65_534), _DEFAULTS.priority),
    )


def _node(name: str, kind: NodeKind, entry: Section, keys: tuple[str, ...], claims: _Claims) -> Node:
    fields = entry.fields(*keys)
    bridge = fields["bridge"].get(_BRIDGE, None)
    if bridge is None and kind == "switch":
        bridge = name
    if bridge:
        claims.claim(f"the bridge {bridge!r}", fields["bridge"])
    address = fields["address"].get(TEXT, None) if "address" in fields else None
    if address:
        try:
            claims.claim(f"the address {IPv4Address(address)}", fields["address"])
        except AddressValueError:
            cause = f'must be an IPv4 address such as "10.0.0.1", not {quoted(address)}'
            raise fields["address"].place.fault(cause) from None
    return Node(
        name, kind, address, bridge, fields["tasks"].get(whole(1, 10_000), 1) if "tasks" in fields else 1
    )


def _link(section: Section, nodes: Mapping[str, Node], claims: _Claims) -> Link:
    fields = section.fields("ends", "mbit_s", "half_duplex", "ports")
    ends = fields["ends"].items()
    if len(ends) != 2:
        raise fields["ends"].place.fault('must be two nodes, such as ["mill1", "sw1"]')
    for end in ends:
        if end.id() not in nodes:
            hint = suggestion(end.id(), nodes)
            raise end.place.fault(f"there is no machine, switch or gateway {end.id()!r}{hint}")
    a, b = (end.id() for end in ends)
    if a == b:
        raise fields["ends"].place.fault(f"links {a!r} to itself")
    claims.claim(f"a link between {min(a, b)!r} and {max(a, b)!r}", fields["ends"])
    ports = {}
    for name, entry in fields["ports"].fields(a, b).items():
        if entry.given:
            ports[name] = entry.need(whole(1, 65_279))
            claims.claim(f"port {ports[name]} of {name!r}", entry)
    mbit_s, half_duplex = fields["mbit_s"].need(_MBIT_S), fields["half_duplex"].get(FLAG, False)
    return Link((a, b), mbit_s, half_duplex, (ports.get(a), ports.get(b)))


def read_down(names: Iterable[str], network: Network) -> frozenset[str]:
    """The ids of the nodes and links that `--down` names. A link's ends may come in either order."""
    known = {name: name for name in network.node} | {
        ":".join(ends): link.id for ends, link in network.link.items()
    }
    down = set()
    for name in (each.strip() for text in names for each in text.split(",")):
        if name not in known:
            hint = suggestion(name, known) or f"; a link is written like {network.links[0].id}"
            raise InputError("--down", "", f"the network has no node or link {quoted(name)}{hint}")
        down.add(known[name])
    return frozenset(down)
