"""A Sparkplug 3.0 edge node: waits for its primary host, is born, and numbers what it publishes."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from smcn_wire.mqtt import Channel, Message
from smcn_wire.payload import DataType, Metric, Payload, PayloadError, Value, decode, encode, size_of
from smcn_wire.vocabulary import (
    BD_SEQ,
    MAX_MESSAGE_BYTES,
    REBIRTH,
    HostState,
    from_json,
    host_id,
    host_topic,
    sparkplug_topic,
)

log = logging.getLogger(__name__)

T = TypeVar("T")

USUAL_BYTES = 64 * 1024
"""A message grows past this only for one metric that is larger by itself."""
FRAME_BYTES = 300
"""Enough for a topic, the payload's own fields and one metric that numbers the rest."""


class Application(Protocol):
    def birth(self) -> None:
        """Call `EdgeNode.announce`, then publish the birth of each device."""

    def command(self, values: dict[str, Value]) -> None: ...


class EdgeNode:
    def __init__(self, site: str, name: str, application: Application, wall_ms: Callable[[], int]) -> None:
        self.is_born = False
        self.host: str | None = host_id(site)
        """The primary host. With None, the node is born as soon as it is connected."""
        self._max_bytes = MAX_MESSAGE_BYTES
        self._site, self._name, self._application, self._wall_ms = site, name, application, wall_ms
        self._channel: Channel | None = None
        self._host: HostState | None = None
        self._died: int | None = None
        self._seq = 0
        # Starting from the clock makes it unlikely that a late will of the last process matches ours.
        self._bd_seq = wall_ms() % 256

    @property
    def is_connected(self) -> bool:
        return self._channel is not None

    @property
    def is_clear(self) -> bool:
        """Whether it is born, and the broker keeps up with it."""
        return self.is_born and self._channel is not None and not self._channel.is_congested

    @property
    def room_bytes(self) -> int:
        """What the broker and the host take in metrics at once, as last known."""
        if self._channel:
            self._max_bytes = min(self._channel.max_bytes, MAX_MESSAGE_BYTES)
        return self._max_bytes - FRAME_BYTES

    def in_messages(self, items: Iterable[T], size: Callable[[Any], int] = size_of) -> Iterator[list[T]]:
        """As many in each as fit. One that fits no message comes by itself."""
        chunk: list[T] = []
        used, room = 0, min(self.room_bytes, USUAL_BYTES)
        for item in items:
            if (used := used + (needed := size(item))) > room and chunk:
                yield chunk
                chunk, used = [], needed
            chunk.append(item)
        if chunk:
            yield chunk

    def will(self) -> Message:
        self._bd_seq = (self._bd_seq + 1) % 256
        payload = Payload(self._wall_ms(), (Metric(BD_SEQ, DataType.INT64, self._bd_seq),))
        return Message(sparkplug_topic(self._site, "NDEATH", self._name), encode(payload), qos=1)

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        channel.subscribe(sparkplug_topic(self._site, "NCMD", self._name), 1)
        if self.host is None:
            self._application.birth()
        else:
            channel.subscribe(host_topic(self.host), 1)

    def closed(self) -> None:
        self._channel, self._host, self.is_born = None, None, False

    def received(self, messages: list[Message]) -> None:
        for message in messages:
            try:
                if self.host and message.topic == host_topic(self.host):
                    self._on_state(from_json(message.payload, HostState), message.retain)
                elif self.is_born:
                    values = decode(message.payload).values()
                    if values.get(REBIRTH) is True:
                        self._application.birth()
                    self._application.command(values)
            except PayloadError as error:
                log.warning("ignored a message on %s: %s", message.topic, error)

    def announce(self, metrics: Iterable[Metric]) -> None:
        self.is_born, self._seq = True, 0
        own = Metric(BD_SEQ, DataType.INT64, self._bd_seq), Metric(REBIRTH, DataType.BOOLEAN, False)
        self.publish("NBIRTH", (*own, *metrics))

    def publish(
        self, verb: str, metrics: Iterable[Metric] = (), *device: str, now_ms: int | None = None
    ) -> None:
        """Does nothing before the node's birth. `now_ms` is by the clock that has dated the metrics."""
        if self._channel and self.is_born:
            payload = encode(
                Payload(self._wall_ms() if now_ms is None else now_ms, tuple(metrics), self._seq)
            )
            self._seq = (self._seq + 1) % 256
            self._channel.publish(Message(sparkplug_topic(self._site, verb, self._name, *device), payload))

    def _on_state(self, state: HostState, is_retained: bool) -> None:
        # A broker may pass a will on before it retains it, and greet our return with the state before.
        if is_retained and state.online and state.timestamp == self._died:
            return
        if self._channel is None or (
            self._host and (state == self._host or state.timestamp < self._host.timestamp)
        ):
            return
        self._host, self._died = state, None if state.online else state.timestamp
        if state.online:
            self._application.birth()
        elif self.is_born:
            self.is_born = False
            self._channel.close()
