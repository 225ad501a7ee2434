"""Readers and scanners that print one id on each line."""

import re

from smcn_bridge.rfid.codec import Codec, Read, Reply

MAX_LINE_BYTES = 128

# Unprintable bytes around the id are an STX, an ETX or a glitch. Within it, they are damage.
_ID = re.compile(rb"[^!-~]*([!-~](?:[ -~]*[!-~])?)[\x00-\x20]*")


class Line(Codec):
    """There is no checksum: printable noise at the start of a line cannot be told from the id."""

    baud = 9600

    def __init__(self) -> None:
        super().__init__()
        self._partial = b""

    def _decode(self, data: bytes) -> list[Reply]:
        *lines, rest = re.split(rb"[\r\n]", self._partial + data)
        # One byte over the limit is enough to remember that this line is too long.
        self._partial = rest[: MAX_LINE_BYTES + 1]
        self.counters.noise_bytes += len(rest) - len(self._partial)
        replies = []
        for line in lines:
            if len(line) <= MAX_LINE_BYTES and (found := _ID.fullmatch(line)):
                replies.append(Reply((Read(found[1].decode()),)))
            else:
                self.counters.noise_bytes += len(line)
        return replies
