"""UHF modules on the M100 chip (R200, YRM100): `BB type cmd len16 params sum 7E`, or `AA ... DD`."""

import re

from smcn_bridge.rfid.codec import FramedCodec, Read, Reply

_POLLS = {0xBB: bytes.fromhex("BB 00 22 00 00 22 7E"), 0xAA: bytes.fromhex("AA 00 22 00 00 22 DD")}
_NOTICE = 0x02
_INVENTORIES = (0x22, 0x27)
_FAILURE = 0xFF
_NO_TAG = b"\x15"


class M100(FramedCodec):
    """Each tag comes in a frame of its own."""

    baud = 115200
    # A module hears only its own delimiters, so it is asked in both until it answers.
    wake = b"".join(_POLLS.values())
    poll = _POLLS[0xBB]
    _HEADER = re.compile(rb"(?=([\xbb\xaa][\x01\x02].\x00.))", re.DOTALL)

    def _size(self, header: bytes) -> int:
        return header[4] + 7

    def _parse(self, frame: bytes) -> Reply | None:
        poll = _POLLS[frame[0]]
        if frame[-1] != poll[-1] or sum(frame[1:-2]) % 256 != frame[-2]:
            return None
        self.poll = poll
        frame_type, command, params = frame[1], frame[2], frame[5:-2]
        if frame_type == _NOTICE and command in _INVENTORIES:
            # RSSI (1), PC (2), the EPC, CRC (2)
            if not (epc := params[3:-2]):
                return Reply(error="it reports a tag without an EPC")
            return Reply((Read(epc.hex().upper(), int.from_bytes(params[:1], signed=True)),))
        if command == _FAILURE and params[:1] != _NO_TAG:
            return Reply(error=f"the reader reports error 0x{params[:1].hex().upper()}")
        return Reply()
