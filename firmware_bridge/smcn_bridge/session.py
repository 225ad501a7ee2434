"""Delivery within one session, the same at both ends: acks, retries, duplicates and heartbeats.

Each end has one acknowledged frame in flight at a time, so a controller needs one buffer for it.
"""

import math
from collections import deque

from smcn_bridge.framing import ACKNOWLEDGED, FROM_CONTROLLER, Frame, Framer, FrameType

RETRY_S = 0.25
HEARTBEAT_S = 1.0
LOST_S = 3.5
MAX_BACKLOG = 32
"""How many commands or status events can wait for their turn."""

TOKENS = 1 << 32
SEQUENCES = 1 << 16


class Session:
    """Named by a token from each end, so that neither can mistake an older session's frames for its own."""

    def __init__(self, framer: Framer, side: int, tokens: tuple[int, int], now: float) -> None:
        """`side` is FROM_CONTROLLER at a controller and 0 at a gateway; `tokens` has the gateway's first."""
        self.tokens = tokens
        self.acknowledged = 0
        """How many of our frames the peer has acknowledged."""
        self._framer = framer
        self._side = side
        self._queue: deque[tuple[int, bytes]] = deque()
        self._delivered = 0
        self._heartbeat_at = now + HEARTBEAT_S
        self._silent_at = now + LOST_S
        self._retry_at = self._give_up_at = math.inf

    @property
    def backlog(self) -> int:
        return len(self._queue)

    @property
    def deadline(self) -> float:
        return min(self._heartbeat_at, self._silent_at, self._retry_at, self._give_up_at)

    def owns(self, frame: Frame) -> bool:
        """Whether the peer sent this frame in this session."""
        from_peer = frame.type & FROM_CONTROLLER != self._side
        return from_peer and (frame.gateway_token, frame.controller_token) == self.tokens

    def send(self, frame_type: int, payload: bytes, now: float) -> None:
        """Send until it is acknowledged, after everything that was sent before."""
        self._queue.append((frame_type, payload))
        if len(self._queue) == 1:
            self._start_next(now)

    def send_once(self, frame_type: int, sequence: int, payload: bytes, now: float) -> None:
        self._framer.write(Frame(frame_type | self._side, *self.tokens, sequence % SEQUENCES, payload))
        self._heartbeat_at = now + HEARTBEAT_S

    def receive(self, frame: Frame, now: float) -> bool:
        """Take a frame that this session owns. True if it has a message that the caller has not seen."""
        self._silent_at = now + LOST_S
        if frame.type & ACKNOWLEDGED:
            return self._acknowledge(frame.sequence, now)
        either_way = frame.type & ~FROM_CONTROLLER
        if either_way == FrameType.ACK and self._queue and frame.sequence == self.acknowledged % SEQUENCES:
            self._queue.popleft()
            self.acknowledged += 1
            self._start_next(now)
        return either_way not in (FrameType.ACK, FrameType.HEARTBEAT)

    def tick(self, now: float) -> str | None:
        """Send what is due, or say why the session is over."""
        if now >= self._silent_at:
            return f"nothing heard for {LOST_S} s"
        if now >= self._give_up_at:
            return f"a frame went unacknowledged for {LOST_S} s"
        if now >= self._retry_at:
            self._framer.counters.retries += 1
            self._transmit(now)
        if now >= self._heartbeat_at:
            self.send_once(FrameType.HEARTBEAT, 0, b"", now)
        return None

    def _acknowledge(self, sequence: int, now: float) -> bool:
        is_new = sequence == self._delivered % SEQUENCES
        if is_new:
            self._delivered += 1
        elif sequence == (self._delivered - 1) % SEQUENCES:
            self._framer.counters.duplicates += 1
        else:
            self._framer.counters.stale += 1
            return False
        self.send_once(FrameType.ACK, sequence, b"", now)
        return is_new

    def _start_next(self, now: float) -> None:
        if self._queue:
            self._give_up_at = now + LOST_S
            self._transmit(now)
        else:
            self._retry_at = self._give_up_at = math.inf

    def _transmit(self, now: float) -> None:
        frame_type, payload = self._queue[0]
        self.send_once(frame_type, self.acknowledged, payload, now)
        self._retry_at = now + RETRY_S
