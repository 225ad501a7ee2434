"""The shop's data network. Instances are immutable and are stored in the journal with their plant."""

from functools import cached_property
from typing import Literal

from msgspec import Struct

NodeKind = Literal["switch", "gateway", "machine"]
Path = tuple[str, ...]
"""Nodes, from the sender to the receiver. Data that stays on its machine has a path of one node."""


class Node(Struct, frozen=True, omit_defaults=True):
    id: str
    kind: NodeKind
    address: str | None = None
    """IPv4."""
    bridge: str | None = None
    """How `ovs-ofctl` reaches the node's OpenFlow switch."""
    tasks: int = 1
    """How many steps a machine works on at once."""

    @property
    def forwards(self) -> bool:
        return self.kind != "machine" or self.bridge is not None


class Link(Struct, frozen=True, omit_defaults=True):
    ends: tuple[str, str]
    mbit_s: float
    half_duplex: bool = False
    """Whether the two directions take turns."""
    ports: tuple[int | None, int | None] = (None, None)
    """The OpenFlow port at each end."""

    @property
    def id(self) -> str:
        """No node has a colon in its id, so nodes and links can be named in one set."""
        return ":".join(self.ends)


class Network(Struct, frozen=True, omit_defaults=True, dict=True, cache_hash=True):
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    first_port: int = 20_000
    """The TCP or UDP port that selects the first planned path between two hosts."""
    priority: int = 30_000
    """Of the OpenFlow rules for shortest paths. Those for planned paths have one more."""

    @cached_property
    def node(self) -> dict[str, Node]:
        return {node.id: node for node in self.nodes}

    @cached_property
    def link(self) -> dict[tuple[str, str], Link]:
        """By its ends, in either order."""
        return {ends: link for link in self.links for ends in (link.ends, (link.ends[1], link.ends[0]))}

    def tasks_of(self, machine: str) -> int:
        return self.node[machine].tasks if machine in self.node else 1
