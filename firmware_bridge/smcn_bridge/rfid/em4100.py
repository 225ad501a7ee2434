"""125 kHz readers (RDM6300, ID-12, ID-20 and clones): STX, ten hex digits, their XOR, ETX."""

import re
from functools import reduce
from operator import xor

from smcn_bridge.rfid.codec import FramedCodec, Read, Reply


class Em4100(FramedCodec):
    baud = 9600
    # The XOR is two hex digits, with or without CR LF behind them, or one raw byte.
    _HEADER = re.compile(rb"(?=(\x02[0-9A-F]{10}(?:[0-9A-F]{2}(?:\r\n)?|.)\x03))", re.DOTALL | re.IGNORECASE)

    def _size(self, header: bytes) -> int:
        return len(header)

    def _parse(self, frame: bytes) -> Reply | None:
        tag, check = frame[1:11].decode().upper(), frame[11:-1]
        expected = check[0] if len(check) == 1 else int(check[:2], 16)
        return Reply((Read(tag),)) if reduce(xor, bytes.fromhex(tag)) == expected else None
