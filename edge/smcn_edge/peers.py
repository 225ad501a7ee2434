"""The gateways of a site, talking among themselves on a connection that does not wait for the twin."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

import msgspec

from smcn_twin.dispatch.agents import Agents, Outcome
from smcn_twin.dispatch.messages import Talk
from smcn_twin.dispatch.scrutiny import fault_in
from smcn_twin.execute.messages import Notice
from smcn_wire.mqtt import Channel, Message
from smcn_wire.payload import PayloadError
from smcn_wire.vocabulary import from_json, notice_topic, talk_topic

log = logging.getLogger(__name__)

REPEAT_S = 2.0
SILENT_S = 7.0

WordT = TypeVar("WordT", Notice, Talk)


class Peers:
    def __init__(self, site: str, gateway: str, agents: Agents, settle: Callable[[], None]) -> None:
        self._site, self._gateway, self._agents, self._settle = site, gateway, agents, settle
        self._channel: Channel | None = None
        self._heard_at: dict[str, float] = {}
        self._notice: Notice | None = None
        self._talk: Talk | None = None
        self._is_talk_sent, self._repeated_at = True, 0.0

    def will(self) -> Message:
        return Message(notice_topic(self._site, self._gateway), b"")

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        channel.subscribe(notice_topic(self._site, "+"), 0)
        channel.subscribe(talk_topic(self._site, "+"), 0)
        self._repeat()

    def closed(self) -> None:
        self._channel = None
        self._lose(list(self._heard_at))

    def received(self, messages: list[Message]) -> None:
        newest = {message.topic: n for n, message in enumerate(messages)}
        known, has_news = set(self._heard_at), False
        for topic, payload, *_ in map(messages.__getitem__, sorted(newest.values())):
            if (peer := topic.rpartition("/")[2]) == self._gateway:
                continue
            if not payload:
                self._lose([peer])
                continue
            try:
                if topic == talk_topic(self._site, peer):
                    self._agents.hear(peer, _read(payload, Talk))
                else:
                    self._agents.executor.hear(peer, _read(payload, Notice))
            except PayloadError as error:
                log.warning("ignored a message from gateway %r: %s", peer[:60], error)
                continue
            self._heard_at[peer], has_news = time.monotonic(), True
        if has_news:
            self._settle()
        if self._heard_at.keys() - known:
            self._repeat()

    def publish(self, outcome: Outcome) -> None:
        """While nobody negotiates, talk waits for the next repeat, so that it costs a hand-over nothing."""
        if outcome.notice:
            self._notice = outcome.notice
            self._send(outcome.notice)
        if outcome.talk:
            last, self._talk = self._talk, outcome.talk
            self._is_talk_sent = False
            if last is None or (last.machines, last.board) != (outcome.talk.machines, outcome.talk.board):
                self._send(outcome.talk)
        if not self._is_talk_sent and self._agents.is_anyone_deciding:
            self._send(self._talk)

    def tick(self) -> None:
        now = time.monotonic()
        self._lose([peer for peer, at in self._heard_at.items() if now - at > SILENT_S])
        if now - self._repeated_at >= REPEAT_S:
            self._repeat()

    def _repeat(self) -> None:
        self._repeated_at = time.monotonic()
        self._send(self._notice)
        self._send(self._talk)

    def _send(self, message: Notice | Talk | None) -> None:
        if self._channel and message:
            is_talk = isinstance(message, Talk)
            self._is_talk_sent |= is_talk
            topic = (talk_topic if is_talk else notice_topic)(self._site, self._gateway)
            self._channel.publish(Message(topic, msgspec.json.encode(message)))

    def _lose(self, peers: list[str]) -> None:
        for peer in peers:
            self._heard_at.pop(peer, None)
            self._agents.lose(peer)
        if peers:
            self._settle()


def _read(payload: bytes, kind: type[WordT]) -> WordT:
    message = from_json(payload, kind)
    if fault := fault_in(message):
        raise PayloadError(fault)
    return message
