"""A Sparkplug 3.0 primary host: says that it is online, follows each node's session, asks for rebirths."""

import logging
from collections.abc import Callable, Mapping
from functools import cached_property
from math import inf
from typing import Protocol

from msgspec import Struct, field
from msgspec.structs import replace

from smcn_twin.model.ids import id_fault
from smcn_wire.mqtt import Channel, Message
from smcn_wire.node import FRAME_BYTES
from smcn_wire.payload import DataType, Metric, Payload, PayloadError, decode, encode, seq_of
from smcn_wire.vocabulary import (
    BD_SEQ,
    MAX_MESSAGE_BYTES,
    REBIRTH,
    HostState,
    from_json,
    sparkplug_topic,
    state_topic,
    to_json,
)

log = logging.getLogger(__name__)

REORDER_S = 2.0
"""How long a gap in `seq` may stay open, and the least time between two requests for a rebirth."""
RESTATE_S = 5.0
"""A node that subscribes just as the state changes can get the old one retained, and miss the new."""
MAX_NODES = 10_000
MAX_ALIASES = 1_000_000
_VERBS = ("NBIRTH", "NDEATH", "NDATA", "DBIRTH", "DDEATH", "DDATA")


class Update(Struct, frozen=True, dict=True):
    """A message from a node whose session is current, with each alias replaced by its name."""

    verb: str
    node: str
    device: str | None
    data: bytes
    names: Mapping[int, str]

    @cached_property
    def payload(self) -> Payload:
        """Decoded when it is first asked for, so that telemetry can wait. Raises PayloadError."""
        payload = decode(self.data)
        if not self.names or self.verb.endswith("BIRTH"):
            return payload
        named = (
            m if m.alias is None else replace(m, name=self.names.get(m.alias, "")) for m in payload.metrics
        )
        return replace(payload, metrics=tuple(named))


class Application(Protocol):
    def connected(self, is_connected: bool) -> None: ...
    def updated(self, updates: list[Update]) -> None: ...


class _Node(Struct):
    bd_seq: object
    next_seq: int
    names: dict[int, str] = field(default_factory=dict)
    missing: set[int] = field(default_factory=set)
    missing_since: float = 0.0


class PrimaryHost:
    def __init__(
        self, site: str, application: Application, wall_ms: Callable[[], int], monotonic: Callable[[], float]
    ) -> None:
        self._site, self._application, self._wall_ms, self._monotonic = site, application, wall_ms, monotonic
        self._channel: Channel | None = None
        self._timestamp, self._stated_at = 0, 0.0
        self._nodes: dict[str, _Node] = {}
        self._asked_at: dict[str, float] = {}

    @property
    def room_bytes(self) -> float:
        """What the broker takes in one command."""
        return self._channel.max_bytes - FRAME_BYTES if self._channel else inf

    def will(self) -> Message:
        # Nodes ignore a STATE that is older than the last, so it must not follow the clock backwards.
        self._timestamp = max(self._timestamp + 1, self._wall_ms())
        return self._state(online=False)

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        channel.subscribe(sparkplug_topic(self._site, "NDEATH", "+"), 1)
        for verb in _VERBS:
            if verb != "NDEATH":
                channel.subscribe(sparkplug_topic(self._site, verb, "#"), 0)
        channel.subscribe(state_topic(self._site), 1)
        channel.publish(self._state(online=True))
        self._application.connected(True)

    def closed(self) -> None:
        self._channel = None
        self._nodes.clear()
        self._application.connected(False)

    def received(self, messages: list[Message]) -> None:
        updates = []
        for message in messages:
            try:
                if message.topic == state_topic(self._site):
                    self._on_state(message)
                elif update := self._on_node(message):
                    updates.append(update)
            except PayloadError as error:
                log.warning("ignored a message on %r: %s", message.topic[:200], error)
        self._application.updated(updates)

    def tick(self) -> None:
        now = self._monotonic()
        if self._channel and now - self._stated_at >= RESTATE_S:
            self._channel.publish(self._state(online=True))
        self._asked_at = {name: at for name, at in self._asked_at.items() if now - at < REORDER_S}
        for name, node in self._nodes.items():
            if node.missing and now - node.missing_since >= REORDER_S:
                self.ask_for_rebirth(name)

    def command(self, node: str, *metrics: Metric) -> None:
        if self._channel:
            payload = encode(Payload(self._wall_ms(), metrics))
            self._channel.publish(Message(sparkplug_topic(self._site, "NCMD", node), payload))

    def ask_for_rebirth(self, node: str) -> None:
        if node not in self._asked_at and len(self._asked_at) < MAX_NODES:
            self._asked_at[node] = self._monotonic()
            self.command(node, Metric(REBIRTH, DataType.BOOLEAN, True))

    def _state(self, online: bool) -> Message:
        self._stated_at = self._monotonic()
        body = to_json(HostState(online, self._timestamp)).encode()
        return Message(state_topic(self._site), body, qos=1, retain=True)

    def _on_state(self, message: Message) -> None:
        state = from_json(message.payload, HostState)
        if self._channel and self._timestamp < state.timestamp < 2**62:
            # An earlier start had a later clock, and nodes that heard it ignore us until we have a new will.
            self._timestamp = state.timestamp
            self._channel.close()
        # The retained state is from before this connection, and ours is already on its way.
        elif self._channel and not message.retain and not state.online:
            self._channel.publish(self._state(online=True))

    def _on_node(self, message: Message) -> Update | None:
        _, _, verb, *names = message.topic.split("/")
        if len(names) != (1 if verb[0] == "N" else 2) or any(map(id_fault, names)):
            raise PayloadError("its topic does not name a node or device by a valid id")
        if len(message.payload) > MAX_MESSAGE_BYTES:
            raise PayloadError(f"it has more than the limit of {MAX_MESSAGE_BYTES:,} bytes")
        name, node = names[0], self._nodes.get(names[0])
        device = names[1] if len(names) > 1 else None
        if verb == "DDATA" and node:
            self._count(node, seq_of(message.payload))
            return Update(verb, name, device, message.payload, node.names)
        update = Update(verb, name, device, message.payload, node.names if node else {})
        payload = update.payload
        if verb == "NBIRTH":
            if node is None and len(self._nodes) >= MAX_NODES:
                raise PayloadError(f"a site has at most {MAX_NODES:,} nodes")
            node = self._nodes[name] = _Node(payload.values().get(BD_SEQ), payload.seq or 0)
        if verb == "NDEATH":
            if node is None or node.bd_seq != payload.values().get(BD_SEQ):
                return None
            del self._nodes[name]
        elif node is None:
            self.ask_for_rebirth(name)
            return None
        else:
            self._count(node, payload.seq or 0)
        if verb.endswith("BIRTH") and len(node.names) < MAX_ALIASES:
            node.names |= {
                metric.alias: metric.name for metric in payload.metrics if metric.alias is not None
            }
        return update

    def _count(self, node: _Node, seq: int) -> None:
        seq %= 256
        # One that comes in its turn is of the next lap, and does not close the gap.
        if seq in node.missing and seq != node.next_seq:
            node.missing.remove(seq)
            return
        if not node.missing:
            node.missing_since = self._monotonic()
        node.missing |= {(node.next_seq + step) % 256 for step in range((seq - node.next_seq) % 256)}
        node.next_seq = (seq + 1) % 256
