"""Faults in one direction of a byte stream. They are seeded, and time is passed in."""

import random
from collections import deque
from typing import Literal

ByteFault = Literal["dropped", "flipped", "doubled", "delayed"]

# Far enough apart to spare a retry or the next heartbeat, so that a correct controller keeps its session.
GAP_BYTES = (100, 160)
# Longer than the retry timer, so that a delay makes a duplicate.
DELAY_S = 0.35


class Noise:
    """Like a real wire, it never changes the order of the bytes."""

    def __init__(self, fault: ByteFault | None = None, seed: int = 0) -> None:
        self.hits = 0
        self._fault = fault
        self._rng = random.Random(seed)
        self._until_hit = self._rng.randrange(GAP_BYTES[0])
        self._pending: deque[tuple[float, int]] = deque()

    def stop(self) -> None:
        """What is delayed already still arrives."""
        self._fault = None

    def carry(self, data: bytes, now: float) -> bytes:
        """Takes what was sent, and returns what has arrived by now."""
        for byte in data:
            if self._fault and not self._until_hit:
                self._hit(byte, now)
            else:
                self._until_hit -= 1
                self._pending.append((now, byte))
        arrived = bytearray()
        while self._pending and self._pending[0][0] <= now:
            arrived.append(self._pending.popleft()[1])
        return bytes(arrived)

    def _hit(self, byte: int, now: float) -> None:
        self.hits += 1
        self._until_hit = self._rng.randint(*GAP_BYTES)
        if self._fault == "flipped":
            self._pending.append((now, byte ^ 1 << self._rng.randrange(8)))
        elif self._fault == "doubled":
            self._pending.extend([(now, byte)] * 2)
        elif self._fault == "delayed":
            self._pending.append((now + DELAY_S, byte))
