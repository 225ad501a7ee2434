"""The gateway's end of the line to a reader: when to wake and poll it, and what its replies mean."""

import math

from msgspec import Struct

from smcn_bridge.rfid.codec import Codec, Counters, Reply
from smcn_bridge.rfid.presence import ABSENCE_S, Presence

PAUSE_S = 0.1
"""Between the end of a reply and the next poll."""
LOST_S = 3.5


class Found(Struct, frozen=True):
    """A polled reader has answered. One that speaks unasked is taken to be there from the start."""


class Silent(Struct, frozen=True):
    """A polled reader has stopped answering, or never began. The link goes on waking it."""


class Arrived(Struct, frozen=True):
    tag: str
    rssi_dbm: int | None = None


class Departed(Struct, frozen=True):
    tag: str


class Complained(Struct, frozen=True):
    """The same reason is not given twice in a row."""

    reason: str


Event = Found | Silent | Arrived | Departed | Complained


class ReaderLink:
    """Bytes in, events out. `now` is in monotonic seconds.

    Tags arrive only after `Found`, and all of them depart before `Silent`.
    """

    def __init__(self, codec: Codec, now: float, absence_s: float = ABSENCE_S) -> None:
        self._codec, self._presence = codec, Presence(absence_s)
        self._is_found = self._has_just_woken = False
        self._complaint = ""
        self._output = b""
        self._ask_at = now
        self._silent_at = now + LOST_S if codec.poll else math.inf

    @property
    def counters(self) -> Counters:
        return self._codec.counters

    @property
    def deadline(self) -> float:
        """When `tick` is next due. Any other call can move it."""
        return min(self._ask_at, self._silent_at, self._presence.deadline)

    def take_output(self) -> bytes:
        output, self._output = self._output, b""
        return output

    def receive(self, data: bytes, now: float) -> list[Event]:
        return [event for reply in self._codec.receive(data) for event in self._on_reply(reply, now)]

    def tick(self, now: float) -> list[Event]:
        events: list[Event] = [*map(Departed, self._presence.expire(now))]
        if not self._codec.poll:
            self._ask_at = math.inf
            return [*self._find(), *events]
        if now >= self._silent_at:
            self.counters.losses += self._is_found
            self._is_found, self._silent_at, self._complaint = False, math.inf, ""
            events += [*self.empty_field(), Silent()]
        if now >= self._ask_at:
            # Until the reader answers, waking and polling take turns.
            self._has_just_woken = bool(self._codec.wake) and not (self._is_found or self._has_just_woken)
            self._output = self._codec.wake if self._has_just_woken else self._codec.poll
            self._ask_at = now + self._codec.reply_s
        return events

    def empty_field(self) -> list[Departed]:
        """Every tag departs, as it must when the port is gone."""
        return [*map(Departed, self._presence.expire(math.inf))]

    def _find(self) -> list[Event]:
        was_found, self._is_found = self._is_found, True
        return [] if was_found else [Found()]

    def _on_reply(self, reply: Reply, now: float) -> list[Event]:
        events = self._find()
        if self._codec.poll:
            self._ask_at = now + (PAUSE_S if reply.is_last else self._codec.reply_s)
            self._silent_at = now + LOST_S
        if reply.error and reply.error != self._complaint:
            self._complaint = reply.error
            events.append(Complained(reply.error))
        for read in reply.reads:
            if self._presence.see(read.tag, now):
                self.counters.arrivals += 1
                events.append(Arrived(read.tag, read.rssi_dbm))
            elif read.tag not in self._presence:
                self.counters.dropped += 1
        return events
