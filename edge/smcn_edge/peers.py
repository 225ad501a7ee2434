"""The gateways of a site, talking among themselves on a connection that does not wait for the twin.

A `PeerRouter` decides who gets what. The whole notice and talk are published as well, for whoever subscribes
to them. An older gateway does, and sends nothing else, so we subscribe to those of each older gateway.
"""

import logging
import time
from collections.abc import Callable

import msgspec

from smcn_twin.dispatch.agents import Agents, Outcome
from smcn_twin.dispatch.messages import Hello, PeerMessage, Talk, Update
from smcn_twin.dispatch.peer_router import PeerRouter
from smcn_twin.dispatch.scrutiny import fault_in
from smcn_twin.execute.messages import Notice
from smcn_twin.model.ids import id_fault
from smcn_wire.claim import Claimant
from smcn_wire.mqtt import Channel, Message
from smcn_wire.payload import PayloadError
from smcn_wire.vocabulary import claim_topic, from_json, hello_topic, notice_topic, talk_topic, update_topic

log = logging.getLogger(__name__)

REPEAT_S = 2.0
SILENT_S = 7.0
UPDATES = "updates"
"""The feature in the claim of a gateway that sends and reads updates."""

_KINDS: dict[str, type[PeerMessage]] = {"hello": Hello, "notice": Notice, "talk": Talk}
"""By the topic's last level but one. Any other has updates."""


class Peers:
    def __init__(self, site: str, gateway: str, agents: Agents, settle: Callable[[], None]) -> None:
        self._site, self._gateway, self._agents, self._settle = site, gateway, agents, settle
        self._router = PeerRouter(agents)
        self._channel: Channel | None = None
        self._heard_at: dict[str, float] = {}
        self._older: set[str] = set()
        """The peers whose claims lack `UPDATES`."""
        self._sent_talk: Talk | None = None
        self._repeated_at = 0.0

    def will(self) -> Message:
        return Message(notice_topic(self._site, self._gateway), b"")

    def opened(self, channel: Channel) -> None:
        self._channel, site = channel, self._site
        channel.subscribe(claim_topic(site, "+"), 0)
        channel.subscribe(hello_topic(site, "+"), 0)
        channel.subscribe(update_topic(site, "+"), 0)
        channel.subscribe(update_topic(site, "+", self._gateway), 0)
        self._repeat()

    def closed(self) -> None:
        self._channel = None
        self._heard_at.clear()
        self._older.clear()
        self._router.reset()
        self._settle()

    def received(self, messages: list[Message]) -> None:
        newest = {message.topic: n for n, message in enumerate(messages)}
        unheard, has_news = self._older.difference(self._heard_at), False
        for n, (topic, payload, *_) in enumerate(messages):
            *_, kind, peer = topic.split("/")
            if peer != self._gateway and (n == newest[topic] or kind in ("claim", "hello")):
                try:
                    has_news |= self._hear(peer, kind, payload)
                except PayloadError as error:
                    log.warning("ignored a message from gateway %r: %s", peer[:60], error)
        if has_news:
            self._settle()
        else:
            self._send_updates()
        if not unheard.isdisjoint(self._heard_at):
            self._send_public(self._router.notice, self._router.talk)

    def publish(self, outcome: Outcome) -> None:
        """While nobody negotiates, talk waits for the next repeat, so that it costs a hand-over nothing."""
        self._router.take(outcome)
        self._send_updates()
        self._send_public(outcome.notice)
        talk, last = self._router.talk, self._sent_talk
        if talk and talk is not last:
            is_alike = last and (last.machines, last.board) == (talk.machines, talk.board)
            if not is_alike or self._agents.is_anyone_deciding:
                self._send_public(talk)

    def set_twin_away(self, is_away: bool) -> None:
        if is_away != self._router.is_twin_away:
            self._router.is_twin_away = is_away
            self._send_updates()

    def tick(self) -> None:
        now = time.monotonic()
        silent = [peer for peer, at in self._heard_at.items() if now - at > SILENT_S]
        for peer in silent:
            del self._heard_at[peer]
            self._router.lose(peer)
        is_due = now - self._repeated_at >= REPEAT_S
        if (is_due and self._router.stop_waiting()) or silent:
            self._settle()
        if is_due:
            self._repeat()

    def _hear(self, peer: str, kind: str, payload: bytes) -> bool:
        """Return whether the agents need to settle. Raises PayloadError."""
        if fault := id_fault(peer):
            raise PayloadError(fault)
        if kind in ("notice", "talk") and peer not in self._older:
            # It was on its way when we unsubscribed.
            return False
        if not payload:
            self._heard_at.pop(peer, None)
            self._router.forget(peer)
            return True
        if kind == "claim":
            self._set_older(peer, UPDATES not in from_json(payload, Claimant).features)
            return False
        message = from_json(payload, _KINDS.get(kind, Update))
        if fault := fault_in(message):
            raise PayloadError(fault)
        self._heard_at[peer] = time.monotonic()
        return self._router.hear(peer, message)

    def _set_older(self, peer: str, is_older: bool) -> None:
        if self._channel and is_older != (peer in self._older):
            self._older ^= {peer}
            for topic in (notice_topic(self._site, peer), talk_topic(self._site, peer)):
                if is_older:
                    self._channel.subscribe(topic, 0)
                else:
                    self._channel.unsubscribe(topic)

    def _repeat(self) -> None:
        self._repeated_at = time.monotonic()
        self._send_updates(is_repeat=True)
        self._send_public(self._router.notice, self._router.talk)

    def _send_updates(self, is_repeat: bool = False) -> None:
        site, name = self._site, self._gateway
        for to, message in self._router.outgoing(is_repeat) if self._channel else ():
            is_hello = isinstance(message, Hello)
            self._send(hello_topic(site, name) if is_hello else update_topic(site, name, to), message)

    def _send_public(self, *messages: Notice | Talk | None) -> None:
        for message in messages:
            if isinstance(message, Talk):
                self._sent_talk = message
                self._send(talk_topic(self._site, self._gateway), message)
            elif message:
                self._send(notice_topic(self._site, self._gateway), message)

    def _send(self, topic: str, message: PeerMessage) -> None:
        if self._channel:
            self._channel.publish(Message(topic, msgspec.json.encode(message)))
