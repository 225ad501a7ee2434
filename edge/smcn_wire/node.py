"""A Sparkplug 3.0 edge node: waits for its primary host, is born, and numbers what it publishes."""

import logging
from collections.abc import Callable, Iterable
from typing import Protocol

from smcn_wire.mqtt import Channel, Message
from smcn_wire.payload import DataType, Metric, Payload, PayloadError, Value, decode, encode
from smcn_wire.vocabulary import BD_SEQ, REBIRTH, HostState, from_json, sparkplug_topic, state_topic

log = logging.getLogger(__name__)


class Application(Protocol):
    def birth(self) -> None:
        """Call `EdgeNode.announce`, then publish the birth of each device."""

    def command(self, values: dict[str, Value]) -> None: ...


class EdgeNode:
    def __init__(self, site: str, name: str, application: Application, wall_ms: Callable[[], int]) -> None:
        self.is_born = False
        self._site, self._name, self._application, self._wall_ms = site, name, application, wall_ms
        self._channel: Channel | None = None
        self._host: HostState | None = None
        self._seq = 0
        # Starting from the clock makes it unlikely that a late will of the last process matches ours.
        self._bd_seq = wall_ms() % 256

    def will(self) -> Message:
        self._bd_seq = (self._bd_seq + 1) % 256
        payload = Payload(self._wall_ms(), (Metric(BD_SEQ, DataType.INT64, self._bd_seq),))
        return Message(sparkplug_topic(self._site, "NDEATH", self._name), encode(payload), qos=1)

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        channel.subscribe(sparkplug_topic(self._site, "NCMD", self._name), 1)
        channel.subscribe(state_topic(self._site), 1)

    def closed(self) -> None:
        self._channel, self._host, self.is_born = None, None, False

    def received(self, messages: list[Message]) -> None:
        for message in messages:
            try:
                if message.topic == state_topic(self._site):
                    self._on_state(from_json(message.payload, HostState))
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

    def publish(self, verb: str, metrics: Iterable[Metric] = (), *device: str) -> None:
        """Does nothing before the node's birth."""
        if self._channel and self.is_born:
            payload = encode(Payload(self._wall_ms(), tuple(metrics), self._seq))
            self._seq = (self._seq + 1) % 256
            self._channel.publish(Message(sparkplug_topic(self._site, verb, self._name, *device), payload))

    def _on_state(self, state: HostState) -> None:
        if self._channel is None or (
            self._host and (state == self._host or state.timestamp < self._host.timestamp)
        ):
            return
        self._host = state
        if state.online:
            self._application.birth()
        elif self.is_born:
            self.is_born = False
            self._channel.close()
