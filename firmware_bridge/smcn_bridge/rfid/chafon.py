"""Chafon UHF readers (UHFReader18, UHFReader288): `len addr cmd status data crc16`."""

import binascii
import re

from smcn_bridge.rfid.codec import FramedCodec, Read, Reply

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

_HAS_TAGS = (0x01, 0x02, 0x03, 0x04)
_MORE_FOLLOWS = 0x03
_NO_TAG = 0xFB
_REFUSALS = (0xFD, 0xFE, 0xFF)


def seal(body: bytes) -> bytes:
    """Add the length and the CRC-16/MCRF4XX, which is `crc_hqx` with the bits of each byte mirrored."""
    frame = bytes([len(body) + 2]) + body
    return frame + binascii.crc_hqx(frame.translate(_MIRRORED), 0xFFFF).to_bytes(2).translate(_MIRRORED)


_BARE_POLL = seal(b"\xff\x01")
_POLL_WITH_Q_AND_SESSION = seal(b"\xff\x01\x04\x00")


class Chafon(FramedCodec):
    baud = 57600
    poll = _BARE_POLL
    reply_s = 1.2
    # There is no delimiter. Address FF is the broadcast, which only our own polls carry.
    _HEADER = re.compile(rb"(?=([\x05-\xff][^\xff][\x00\x01]))")

    def _size(self, header: bytes) -> int:
        return header[0] + 1

    def _parse(self, frame: bytes) -> Reply | None:
        if seal(frame[1:-2]) != frame:
            return None
        status, data = frame[3], frame[4:-2]
        if status == _NO_TAG:
            return Reply()
        if status in _REFUSALS:
            self.poll = _POLL_WITH_Q_AND_SESSION if self.poll == _BARE_POLL else _BARE_POLL
        if status not in _HAS_TAGS:
            return Reply(error=f"the reader reports status 0x{status:02X}")
        # The antenna layout goes first: a plain list fits it far more rarely than the reverse.
        for listing, rssi_bytes in (data[1:], 1), (data or b"\0", 0):
            if (reads := _tags(listing, rssi_bytes)) is not None:
                return Reply(reads, is_last=status != _MORE_FOLLOWS)
        return Reply(error="its list of tags is malformed")


def _tags(listing: bytes, rssi_bytes: int) -> tuple[Read, ...] | None:
    """None unless it is exactly a count and that many tags. The RSSI is on no stated scale."""
    reads, at = [], 1
    while at < len(listing) and (size := listing[at]):
        reads.append(Read(listing[at + 1 : at + 1 + size].hex().upper()))
        at += 1 + size + rssi_bytes
    return tuple(reads) if at == len(listing) and len(reads) == listing[0] else None
