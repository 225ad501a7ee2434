"""A virtual RFID reader on a real pseudo-terminal."""

import binascii
import contextlib
import os
import re
import selectors
import threading
import time
from functools import reduce
from operator import xor
from pathlib import Path
from typing import Self

from smcn_bridge.rfid import CODECS
from smcn_bridge.rfid.chafon import seal
from smcn_bridge.rfid.pn532 import ACK
from smcn_hil.pty_port import PtyPort

REPEAT_S = 0.1

VARIANTS = {
    "em4100": ("rdm6300", "id12", "raw"),
    "pn532": ("pn532",),
    "m100": ("bb", "aa"),
    "chafon": ("uhf18", "uhf288"),
    "line": ("crlf",),
}
"""The first of each kind is the default."""

_EPC = "(?:[0-9A-F]{4}){1,31}", "4 to 124 upper-case hex digits, in fours"
_TAGS = {
    "em4100": ("[0-9A-F]{10}", "10 upper-case hex digits"),
    "pn532": ("[0-9A-F]{8}(?:[0-9A-F]{6}){0,2}", "8, 14 or 20 upper-case hex digits"),
    "m100": _EPC,
    "chafon": _EPC,
    "line": ("[!-~]{1,128}", "1 to 128 visible ASCII characters"),
}
_M100_DELIMITERS = {"bb": b"\xbb%b\x7e", "aa": b"\xaa%b\xdd"}


class VirtualReader:
    """Until it is closed, `path` is a symlink to its port. Safe to call from any thread."""

    def __init__(self, kind: str, path: Path, variant: str | None = None) -> None:
        if kind not in VARIANTS or variant not in (None, *VARIANTS[kind]):
            raise ValueError(f"there is no reader of kind {kind!r} and variant {variant!r}; see VARIANTS")
        self.kind, self.path = kind, path
        self._variant = variant or VARIANTS[kind][0]
        self._poll = _m100(b"\x00\x22", b"", self._variant) if kind == "m100" else CODECS[kind].poll
        self._field: list[str] = []
        self._heard = b""
        self._is_powered, self._is_awake, self._is_closed = True, False, False
        self._lock = threading.Lock()
        self._port = PtyPort(path)
        self._bell, self._bell_push = os.pipe()
        os.set_blocking(self._bell_push, False)
        self._thread = threading.Thread(target=self._run, name=f"reader {path.name}", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def show(self, tag: str) -> None:
        """A polled reader misses a tag that is hidden again before the next poll, as a real one does."""
        pattern, words = _TAGS[self.kind]
        if not re.fullmatch(pattern, tag):
            raise ValueError(f"a tag for the {self.kind} reader is {words}, not {tag!r}")
        with self._lock:
            if tag in self._field or self._is_closed:
                return
            self._field.append(tag)
            if not self._poll:
                self._write(_announce(tag, self._variant))
                self._ring()

    def hide(self, tag: str) -> None:
        with self._lock:
            if tag in self._field:
                self._field.remove(tag)

    def power(self, is_on: bool) -> None:
        """Without power the port stays but is silent, and a PN532 must be woken afterwards."""
        with self._lock:
            self._is_powered = is_on
            self._is_awake &= is_on

    def close(self) -> None:
        with self._lock:
            if self._is_closed:
                return
            self._is_closed = True
            self._ring()
        self._thread.join()
        self._port.close()
        os.close(self._bell)
        os.close(self._bell_push)

    def _ring(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._bell_push, b"!")

    def _write(self, data: bytes) -> None:
        if self._is_powered and data:
            self._port.write(data)

    def _run(self) -> None:
        repeat_at = 0.0
        with selectors.DefaultSelector() as selector:
            selector.register(self._port, selectors.EVENT_READ, lambda: self._hear(self._port.read()))
            selector.register(self._bell, selectors.EVENT_READ, lambda: os.read(self._bell, 512))
            while not self._is_closed:
                is_repeating = self._field and not self._poll
                ready = selector.select(repeat_at - time.monotonic() if is_repeating else None)
                with self._lock:
                    for key, _ in ready:
                        key.data()
                    if not self._poll and time.monotonic() >= repeat_at:
                        repeat_at = time.monotonic() + REPEAT_S
                        self._write(b"".join(_announce(tag, self._variant) for tag in self._field))

    def _hear(self, data: bytes) -> None:
        if not (self._poll and self._is_powered):
            return
        heard = self._heard + data
        if self.kind == "pn532" and CODECS["pn532"].wake in heard:
            self._is_awake, heard = True, heard.rpartition(CODECS["pn532"].wake)[2]
            self._write(ACK + _pn532(b"\xd5\x15"))
        _, poll, rest = heard.rpartition(self._poll)
        self._heard = rest[-64:]
        if poll and (self._is_awake or self.kind != "pn532"):
            self._write(_answer([bytes.fromhex(tag) for tag in self._field], self._variant))
            # A PN532 is asked for one tag, so several take turns.
            self._field = self._field[1:] + self._field[:1]


def _announce(tag: str, variant: str) -> bytes:
    if variant == "crlf":
        return tag.encode() + b"\r\n"
    check = {"rdm6300": b"%02X", "id12": b"%02X\r\n", "raw": b"%c"}[variant] % reduce(xor, bytes.fromhex(tag))
    return b"\x02%b%b\x03" % (tag.encode(), check)


def _answer(tags: list[bytes], variant: str) -> bytes:
    match variant:
        case "pn532":
            target = b"\xd5\x4b\x01\x01\x00\x04\x08%c%b"
            return ACK + b"".join(_pn532(target % (len(uid), uid)) for uid in tags[:1])
        case "uhf18":
            more = b"".join(seal(b"\x00\x01\x03\x01%c%b" % (len(epc), epc)) for epc in tags)
            return more + seal(b"\x00\x01\x01\x00" if tags else b"\x00\x01\xfb")
        case "uhf288":
            more = b"".join(seal(b"\x00\x01\x03\x01\x01%c%b\x40" % (len(epc), epc)) for epc in tags)
            return more + seal(b"\x00\x01\x01\x01\x00")
    notices = b"".join(_m100(b"\x02\x22", b"\xc9" + _backscatter(epc), variant) for epc in tags)
    return notices or _m100(b"\x01\xff", b"\x15", variant)


def _backscatter(epc: bytes) -> bytes:
    """What a UHF tag sends: its PC word, which holds the EPC's length in words, the EPC and a CRC."""
    sent = (len(epc) // 2 << 11).to_bytes(2) + epc
    return sent + (binascii.crc_hqx(sent, 0xFFFF) ^ 0xFFFF).to_bytes(2)


def _m100(command: bytes, params: bytes, variant: str) -> bytes:
    body = command + len(params).to_bytes(2) + params
    return _M100_DELIMITERS[variant] % (body + bytes([sum(body) % 256]))


def _pn532(body: bytes) -> bytes:
    return b"\x00\x00\xff%c%c%b%c\x00" % (len(body), -len(body) % 256, body, -sum(body) % 256)
