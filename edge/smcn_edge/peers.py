"""The gateways of a site, talking among themselves on a connection that does not wait for the twin."""

import logging
import time
from collections.abc import Callable

import msgspec

from smcn_twin.execute.executor import Executor
from smcn_twin.execute.messages import Notice
from smcn_wire.mqtt import Channel, Message
from smcn_wire.payload import PayloadError
from smcn_wire.vocabulary import from_json, notice_topic

log = logging.getLogger(__name__)

REPEAT_S = 2.0
SILENT_S = 7.0


class Peers:
    def __init__(self, site: str, gateway: str, executor: Executor, settle: Callable[[], None]) -> None:
        self._site, self._gateway, self._executor, self._settle = site, gateway, executor, settle
        self._channel: Channel | None = None
        self._heard_at: dict[str, float] = {}
        self._notice, self._published_at = b"", 0.0

    def will(self) -> Message:
        return Message(notice_topic(self._site, self._gateway), b"")

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        channel.subscribe(notice_topic(self._site, "+"), 0)
        self._repeat()

    def closed(self) -> None:
        self._channel = None
        self._lose(list(self._heard_at))

    def received(self, messages: list[Message]) -> None:
        newest = {message.topic.rpartition("/")[2]: message.payload for message in messages}
        newest.pop(self._gateway, None)
        has_newcomer = False
        for peer, payload in newest.items():
            if not payload:
                self._lose([peer])
                continue
            try:
                self._executor.hear(peer, from_json(payload, Notice))
            except PayloadError as error:
                log.warning("ignored a message from gateway %r: %s", peer[:60], error)
                continue
            has_newcomer |= peer not in self._heard_at
            self._heard_at[peer] = time.monotonic()
        if newest:
            self._settle()
        if has_newcomer:
            self._repeat()

    def publish(self, notice: Notice) -> None:
        self._notice = msgspec.json.encode(notice)
        self._repeat()

    def tick(self) -> None:
        now = time.monotonic()
        self._lose([peer for peer, at in self._heard_at.items() if now - at > SILENT_S])
        if now - self._published_at >= REPEAT_S:
            self._repeat()

    def _repeat(self) -> None:
        if self._channel:
            self._published_at = time.monotonic()
            self._channel.publish(Message(notice_topic(self._site, self._gateway), self._notice))

    def _lose(self, peers: list[str]) -> None:
        for peer in peers:
            self._heard_at.pop(peer, None)
            self._executor.lose(peer)
        if peers:
            self._settle()
