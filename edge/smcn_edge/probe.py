"""Finds out what is on a serial port, and follows it. Nothing here can send a command."""

import itertools
import json
import math
import os
import re
import secrets
import time
from collections.abc import Callable
from pathlib import Path

from msgspec import Struct
from msgspec.structs import asdict

from smcn_bridge import gateway_link
from smcn_bridge.framing import FROM_CONTROLLER, Framer
from smcn_bridge.gateway_link import Connected, GatewayLink
from smcn_bridge.messages import State
from smcn_bridge.rfid import CODECS
from smcn_bridge.rfid import link as reader_link
from smcn_edge.drivers.port import Port
from smcn_edge.settings import PortSettings

CONTROLLER = "controller"
SAMPLE_BYTES = 48
REPLAY_BYTES = 512
WAKE_S = 0.1
LISTEN_S = {CONTROLLER: 0.5, "pn532": 0.2, "m100": 0.2, "chafon": 1.2, "em4100": 2.0}
"""The order of the search. A `line` reader is heard in the turn of `em4100`, whose baud rate it shares."""
STABLE_NAMES = Path("/dev/serial/by-id")


class Unrecognised(Struct, frozen=True):
    sample: bytes
    """The latest bytes, if any came."""
    hint: str


class Held(Struct, frozen=True):
    """A vehicle has stopped in mid-job. It would take the probe for its gateway, and drive on."""


Event = gateway_link.Event | reader_link.Event | Unrecognised | Held


class Probe:
    def __init__(self, name: str, kind: str | None, baud: int | None, tell: Callable[[Event], None]) -> None:
        """Without a `kind` of reader, each device is tried in turn: at `baud`, or else at its usual rate."""
        self.name, self.kind, self._fixed_baud, self._tell = name, kind, baud, tell
        self.baud = self._baud_of(kind or CONTROLLER)
        self._link: GatewayLink | reader_link.ReaderLink | None = None
        self._controller: Connected | None = None
        self._recent = self._written = b""
        self._bytes_in = 0
        self._hint = ""

    @property
    def is_identified(self) -> bool:
        """Whether the device has sent a frame of its kind."""
        return self._link is not None and self._link.counters.frames_in > 0

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of a controller's telemetry values, in their order."""
        return self._controller.channels if self._controller else ()

    @property
    def counters(self) -> dict[str, int]:
        return {"bytes_in": self._bytes_in} | (asdict(self._link.counters) if self._link else {})

    async def run(self, port: Port, seconds: float = math.inf) -> None:
        """Raises OSError if the port fails."""
        end = time.monotonic() + seconds
        try:
            replay = b"" if self.kind else await self._search(port, end)
            if self.kind:
                await self._follow(port, self.kind, replay, end)
        finally:
            if not self.is_identified:
                self._advise()

    def section(self) -> str | None:
        """The table for a gateway file, with example names where only the user knows the real ones."""
        port = f"port = {json.dumps(_stable_name(self.name), ensure_ascii=False)}\nbaud = {self.baud}\n"
        if self._controller:
            cell = 'cell = "cell1"\n' if self._controller.kind == "machine" else ""
            return f'[[serial]]\n{port}system = "system1"\n{cell}'
        if self.is_identified and self.kind != CONTROLLER:
            return f'[[reader]]\nid = "reader1"\nkind = "{self.kind}"\n{port}place = "warehouse"\n'
        return None

    def _baud_of(self, kind: str) -> int:
        return self._fixed_baud or (PortSettings.baud if kind == CONTROLLER else CODECS[kind].baud)

    def _write(self, port: Port, data: bytes) -> None:
        port.write(data)
        self._written = (self._written + data)[-REPLAY_BYTES:]

    async def _read(self, port: Port, until: float) -> bytes:
        data = await port.read(until - time.monotonic())
        self._bytes_in += len(data)
        self._recent = (self._recent + data)[-REPLAY_BYTES:]
        return data

    async def _search(self, port: Port, end: float) -> bytes:
        """Returns the latest bytes, so that the tag which gave a reader away is not lost."""
        for kind in itertools.cycle(LISTEN_S):
            self.baud = self._baud_of(kind)
            port.set_baud(self.baud)
            for greeting, wait_s in _greetings(kind):
                self._write(port, greeting)
                until = min(time.monotonic() + wait_s, end)
                while time.monotonic() < until:
                    heard = self._recent + await self._read(port, until)
                    if found := _recognise(heard):
                        # A late answer, or a port that ignores the rate, can come in another kind's turn.
                        self.kind, start = found
                        self.baud = self._baud_of(self.kind)
                        port.set_baud(self.baud)
                        return heard[start:]
                if until == end:
                    return b""
            if kind == list(LISTEN_S)[-1]:
                self._advise()
        return b""

    async def _follow(self, port: Port, kind: str, data: bytes, end: float) -> None:
        now = time.monotonic()
        link = self._link = (
            GatewayLink(secrets.randbits(32), now)
            if kind == CONTROLLER
            else reader_link.ReaderLink(CODECS[kind](), now)
        )
        while True:
            for event in (*link.receive(data, now), *link.tick(now)):
                self._tell(event)
                if isinstance(event, Connected):
                    self._controller = event
                    if event.kind == "vehicle" and event.status.state is State.BUSY:
                        # It moves only once its introduction is acknowledged, which the next write would do.
                        self._tell(Held())
                        return
            if now >= end:
                return
            self._write(port, link.take_output())
            data = await self._read(port, min(link.deadline, end))
            now = time.monotonic()

    def _advise(self) -> None:
        sample = self._recent[-SAMPLE_BYTES:]
        if not sample:
            hint = "check the power, the ground and that TX and RX are crossed; hold a tag to a reader"
        elif len(sample) > 4 and sample in self._written:
            hint = "these are the probe's own bytes: TX is joined to RX, or the device echoes"
        elif re.fullmatch(rb"[ -~\r\n\t]+", sample):
            hint = "this is text; if each line is a tag's id, use --reader line"
        else:
            hint = "the baud rate is probably wrong, so try --baud; or the levels are, RS-232 against TTL"
        if hint != self._hint:
            self._hint = hint
            self._tell(Unrecognised(sample, hint))


def _greetings(kind: str) -> list[tuple[bytes, float]]:
    """What to send, and how long to listen after each."""
    if kind == CONTROLLER:
        return [(GatewayLink(secrets.randbits(32), 0.0).take_output(), LISTEN_S[kind])]
    codec = CODECS[kind]()
    return [(codec.wake, WAKE_S)] * bool(codec.wake) + [(codec.poll, LISTEN_S[kind])]


def _recognise(heard: bytes) -> tuple[str, int] | None:
    """The kind, and the index from which its decoder can safely read."""
    if any(frame.type & FROM_CONTROLLER for frame in Framer().read(heard)):
        return CONTROLLER, 0
    for kind, codec in CODECS.items():
        if kind != "line" and codec().receive(heard):
            return kind, 0
    # Any text is a line, so it takes a whole one that looks like a tag. An ID-12's is within STX and ETX.
    line = re.search(rb"(?:\A|[\r\n])[0-9A-Fa-f]{8,64}[\r\n](?!\n?\x03)", heard)
    return ("line", line.start()) if line else None


def _stable_name(name: str) -> str:
    """A name that survives replugging, if udev has given the port one."""
    if not os.path.exists(name):
        return name
    aliases = (alias for alias in STABLE_NAMES.glob("*") if alias.resolve() == Path(name).resolve())
    return str(min(aliases, default=os.path.abspath(name)))
