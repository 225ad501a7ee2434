"""The PN532 on its UART, for 13.56 MHz ISO 14443-A tags: `00 00 FF LEN LCS TFI data DCS 00`."""

import re

from smcn_bridge.rfid.codec import FramedCodec, Read, Reply

ACK = bytes.fromhex("00 00 FF 00 FF 00")

_TARGETS = b"\xd5\x4b"
_SYNTAX_ERROR = b"\x7f"
_UID_BYTES = (4, 7, 10)
_SENDS_ATS = 0x20


class Pn532(FramedCodec):
    """With no tag in its field the chip only acknowledges a poll, and searches until the next one."""

    baud = 115200
    wake = b"\x55\x55" + bytes(14) + bytes.fromhex("00 00 FF 03 FD D4 14 01 17 00")
    poll = bytes.fromhex("00 00 FF 04 FC D4 4A 01 00 E1 00")
    _HEADER = re.compile(rb"(?=(\x00\x00\xff(?:\x00\xff\x00|..[\xd5\x7f])))", re.DOTALL)

    def _size(self, header: bytes) -> int:
        return len(ACK) if header == ACK else header[3] + 7

    def _parse(self, frame: bytes) -> Reply | None:
        if frame == ACK:
            return Reply(is_last=False)
        if sum(frame[3:5]) % 256 or sum(frame[5:-1]) % 256:
            return None
        body = frame[5:-2]
        if body == _SYNTAX_ERROR:
            return Reply(error="the reader did not understand a command")
        return _targets(body[2:]) if body.startswith(_TARGETS) else Reply()


def _targets(data: bytes) -> Reply:
    """A count, then for each: its number, SENS_RES (2), SEL_RES, the UID's length, the UID, maybe an ATS."""
    reads, rest = [], data[1:]
    for _ in range(data[0] if data else 0):
        if len(rest) < 5 or rest[4] not in _UID_BYTES or len(rest) < 5 + rest[4]:
            return Reply(error="its list of tags is malformed")
        selection, end = rest[3], 5 + rest[4]
        reads.append(Read(rest[5:end].hex().upper()))
        rest = rest[end:]
        if selection & _SENDS_ATS and rest:
            rest = rest[rest[0] :]  # An ATS starts with its own length.
    return Reply(tuple(reads))
