"""Finds nodes by namespace URI or browse path. Indexes hold only for the session in which they were read."""

from collections.abc import AsyncIterator, Sequence
from typing import Any, Self

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds

from smcn_edge.drivers.opcua.mapping import NODE_ID

OBJECTS = ua.NodeId.from_string("i=85")
MAX_AT_ONCE = 100
"""Nodes in one request. Small servers refuse more."""
MAX_SEARCHED = 2000
MAX_DEPTH = 6

_SERVER = ua.NodeId.from_string("i=2253")


class NodeMissingError(OSError):
    """The server has no such node."""


class Nodes:
    def __init__(self, client: Client, namespaces: list[str]) -> None:
        self.client, self._namespaces = client, namespaces
        self._children: dict[ua.NodeId, list[ua.ReferenceDescription]] = {}

    @classmethod
    async def of(cls, client: Client) -> Self:
        return cls(client, await client.get_namespace_array())

    def standard(self, uri: str, number: int) -> ua.NodeId | None:
        """None if the server lacks the namespace."""
        if uri not in self._namespaces:
            return None
        return ua.NodeId.from_string(f"ns={self._namespaces.index(uri)};i={number}")

    def name_of(self, node: ua.NodeId) -> str:
        """As a gateway file writes it."""
        identifier = ua.NodeId(node.Identifier, ua.Int16(0)).to_string()
        is_known = 0 < node.NamespaceIndex < len(self._namespaces)
        return f"nsu={self._namespaces[node.NamespaceIndex]};{identifier}" if is_known else identifier

    async def find(self, name: str, base: ua.NodeId = OBJECTS) -> ua.NodeId:
        """A path that starts with a slash counts from the Objects folder, and any other from `base`."""
        if found := NODE_ID.fullmatch(name):
            return self._by_id(name, found["uri"], found["id"])
        node = OBJECTS if name.startswith("/") else base
        for step in name.removeprefix("/").split("/"):
            matches = {_local(c.NodeId) for c in await self.children(node) if c.BrowseName.Name == step}
            if len(matches) != 1:
                cause = "several nodes, so use a node id" if matches else "no node"
                raise NodeMissingError(f"{name}: at {step!r} the server has {cause}")
            node = matches.pop()
        return node

    async def first(self, base: ua.NodeId, *paths: str) -> ua.NodeId | None:
        for path in paths:
            try:
                return await self.find(path, base)
            except NodeMissingError:
                continue
        return None

    async def children(self, node: ua.NodeId) -> list[ua.ReferenceDescription]:
        if node not in self._children:
            self._children[node] = await self.client.get_node(node).get_children_descriptions() or []
        return self._children[node]

    async def walk(self, base: ua.NodeId) -> AsyncIterator[tuple[tuple[str, ...], ua.NodeId, ua.NodeClass]]:
        """The objects and variables under `base`, nearest first, each with its path."""
        queue: list[tuple[tuple[str, ...], ua.NodeId]] = [((), base)]
        seen = {base, _SERVER}
        for path, parent in queue:
            for child in await self.children(parent):
                node, below = _local(child.NodeId), (*path, child.BrowseName.Name or "")
                if node in seen or len(seen) > MAX_SEARCHED:
                    continue
                seen.add(node)
                yield below, node, child.NodeClass
                if child.NodeClass == ua.NodeClass.Object and len(below) < MAX_DEPTH:
                    queue.append((below, node))

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.DataValue]:
        values: list[ua.DataValue] = []
        for start in range(0, len(nodes), MAX_AT_ONCE):
            values += await self.client.uaclient.read_attributes(
                list(nodes[start : start + MAX_AT_ONCE]), attribute
            )
        return values

    async def values(self, *nodes: ua.NodeId) -> list[Any]:
        """Raises OSError unless all are good, since nothing may be decided on a doubtful value."""
        values = await self.read(nodes)
        for node, value in zip(nodes, values, strict=True):
            if value.StatusCode and not value.StatusCode.is_good():
                raise OSError(f"{self.name_of(node)} reads {value.StatusCode.name}")
        return [content(value) for value in values]

    async def call(self, owner: ua.NodeId, method: ua.NodeId, *inputs: ua.Variant) -> ua.CallMethodResult:
        request = ua.CallMethodRequest(owner, method, list(inputs))
        return (await self.client.uaclient.call([request]))[0]

    def _by_id(self, name: str, uri: str | None, identifier: str) -> ua.NodeId:
        if uri and uri not in self._namespaces:
            raise NodeMissingError(f"{name}: the server has no such namespace")
        index = ua.Int16(self._namespaces.index(uri) if uri else 0)
        if identifier.startswith("s="):
            return ua.NodeId(ua.String(identifier[2:]), index)
        try:
            node = ua.NodeId.from_string(f"ns={index};{identifier}")
            ua.ua_binary.nodeid_to_binary(node)
        except Exception:
            # asyncua lets the errors of base64 and struct through.
            raise NodeMissingError(f"{name}: the identifier is not valid") from None
        return node


def content(value: ua.DataValue) -> Any:
    held = value.Value.Value if value.Value else None
    return held.Text if isinstance(held, ua.LocalizedText) else held


def _local(node: ua.NodeId) -> ua.NodeId:
    """A reference holds an expanded id, which a request cannot."""
    return ua.NodeId(node.Identifier, node.NamespaceIndex)
