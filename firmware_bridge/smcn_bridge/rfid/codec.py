"""What every reader's codec offers, and the search for frames that the binary ones share."""

import re
from abc import ABC, abstractmethod
from typing import ClassVar

from msgspec import Struct

MAX_FRAME_BYTES = 262
"""A length byte's worth, and the longest header and trailer."""


class Read(Struct, frozen=True):
    tag: str
    rssi_dbm: int | None = None


class Reply(Struct, frozen=True):
    """One intact frame from a reader. Even one without tags shows that the reader is alive."""

    reads: tuple[Read, ...] = ()
    error: str = ""
    is_last: bool = True
    """False if the reader has more to say, so that a poll would interrupt it."""


class Counters(Struct):
    bytes_in: int = 0
    frames_in: int = 0
    noise_bytes: int = 0
    """Bytes that were part of no intact frame."""
    errors: int = 0
    """Intact frames that report a failure, or whose content makes no sense."""
    reads: int = 0
    arrivals: int = 0
    dropped: int = 0
    """Reads of a new tag while the field already held as many as can be followed."""
    losses: int = 0
    """How often a polled reader has stopped answering."""


class Codec(ABC):
    baud: ClassVar[int]
    wake: ClassVar[bytes] = b""
    """What to send to a reader that has not answered yet."""
    poll: bytes = b""
    """Empty for a reader that speaks unasked. It may change once a reply has shown the variant."""
    reply_s: ClassVar[float] = 0.5
    """How long the reader may take over a poll."""

    def __init__(self) -> None:
        self.counters = Counters()

    def receive(self, data: bytes) -> list[Reply]:
        """How the bytes are cut into pieces makes no difference to the replies."""
        replies = self._decode(data)
        self.counters.bytes_in += len(data)
        self.counters.frames_in += len(replies)
        self.counters.errors += sum(bool(reply.error) for reply in replies)
        self.counters.reads += sum(len(reply.reads) for reply in replies)
        return replies

    @abstractmethod
    def _decode(self, data: bytes) -> list[Reply]: ...


class FramedCodec(Codec):
    """Nothing is escaped in these protocols, so any byte that looks like a header may be one.

    Each is judged on its own, when the last byte of its frame arrives. So a false header
    can neither hold up the frames behind it nor hide them.
    """

    _HEADER: ClassVar[re.Pattern[bytes]]
    """A lookahead, because headers can overlap, whose group is enough to tell the frame's size."""

    def __init__(self) -> None:
        super().__init__()
        self._recent = b""
        self._counted = 0
        """The bytes of `_recent` before this index are already counted, as a frame or as noise."""

    def _decode(self, data: bytes) -> list[Reply]:
        window, replies = self._recent + data, []
        spans = ((h.start() + self._size(h[1]), h.start()) for h in self._HEADER.finditer(window))
        for end, start in sorted(spans):
            if len(self._recent) < end <= len(window) and (reply := self._parse(window[start:end])):
                replies.append(reply)
                self.counters.noise_bytes += max(0, start - self._counted)
                self._counted = end
        self._recent = window[-MAX_FRAME_BYTES:]
        forgotten = len(window) - len(self._recent)
        self.counters.noise_bytes += max(0, forgotten - self._counted)
        self._counted = max(0, self._counted - forgotten)
        return replies

    @abstractmethod
    def _size(self, header: bytes) -> int: ...

    @abstractmethod
    def _parse(self, frame: bytes) -> Reply | None:
        """None if the frame fails its checks."""
