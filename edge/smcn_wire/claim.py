"""Keeps a second twin off a site, and a second gateway off an id.

The holder of a name keeps a retained claim on that name's topic, and its will clears it. A newcomer asks, and
waits long for an answer only if it finds a claim, which a power cut may have left behind. If two come to hold
one name, as when a network heals, the later one gives up.
"""

import asyncio
import logging
import secrets
from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from smcn_wire.broker import Broker
from smcn_wire.mqtt import Channel, Message, Session, keep_connected
from smcn_wire.payload import PayloadError, wall_ms
from smcn_wire.vocabulary import from_json, to_json

log = logging.getLogger(__name__)

ANSWER_S = 3.0
GRACE_S = 0.2
"""Even with no claim in sight: a refused newcomer's will clears it until its holder has spoken again."""


class Claimant(Struct, frozen=True):
    instance: str
    since_ms: int | None = None
    """None while it is asking."""
    features: tuple[str, ...] = ()
    """What the holder can do that an older release cannot."""


async def keep_connected_as(
    broker: Broker,
    client: str,
    topic: str,
    sessions: Mapping[str, Session],
    refusal: Exception,
    features: tuple[str, ...] = (),
) -> None:
    """Hold the name on `topic`, and a connection for each session. Raises `refusal` if another has it."""
    claim = _Claim(topic, Claimant(secrets.token_hex(6), features=features))

    async def when_granted(name: str, session: Session) -> None:
        await claim.granted.wait()
        await keep_connected(broker, f"{client}:{name}", session)

    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(when_granted(*each)) for each in sessions.items()]
        tasks.append(group.create_task(keep_connected(broker, f"{client}:claim", claim, asks_limit=True)))
        await claim.refused.wait()
        for task in tasks:
            task.cancel()
    raise refusal


class _Claim:
    def __init__(self, topic: str, own: Claimant) -> None:
        self.granted, self.refused = asyncio.Event(), asyncio.Event()
        self._topic, self._own = topic, own
        self._channel: Channel | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._has_rival = False

    def will(self) -> Message:
        return Message(self._topic, b"", qos=1, retain=True)

    def opened(self, channel: Channel) -> None:
        self._channel, self._has_rival = channel, False
        channel.subscribe(self._topic, 0)
        self._speak()
        self._timer = asyncio.get_running_loop().call_later(ANSWER_S, self._grant)

    def closed(self) -> None:
        self._channel = None
        if self._timer:
            self._timer.cancel()

    def received(self, messages: list[Message]) -> None:
        for message in messages:
            if not message.payload:
                # It is a late will of the last holder, or that of a newcomer who was refused.
                if self.granted.is_set():
                    self._speak()
                continue
            try:
                self._hear(from_json(message.payload, Claimant), message.retain)
            except PayloadError as error:
                log.warning("ignored a message on %s: %s", self._topic, error)

    def _hear(self, other: Claimant, is_retained: bool) -> None:
        own = self._own
        if other.instance == own.instance:
            if not self._has_rival and self._timer:
                self._timer.cancel()
                self._timer = asyncio.get_running_loop().call_later(GRACE_S, self._grant)
        elif is_retained:
            self._has_rival = True
        elif other.since_ms is not None and (
            own.since_ms is None or (other.since_ms, other.instance) < (own.since_ms, own.instance)
        ):
            self.refused.set()
        elif own.since_ms is not None:
            log.warning("another process has asked for the name on %s, and is refused", self._topic)
            self._speak()

    def _grant(self) -> None:
        if not self.granted.is_set() and not self.refused.is_set():
            self._own = replace(self._own, since_ms=wall_ms())
            self.granted.set()
            self._speak()

    def _speak(self) -> None:
        if self._channel and not self.refused.is_set():
            self._channel.publish(Message(self._topic, to_json(self._own).encode(), 0, self.granted.is_set()))
