"""The rig's end of a board's serial port, with the faults that it can put on the wire."""

import contextlib
import time

import serial

from smcn_bridge.framing import Framer, FrameType
from smcn_edge.drivers.port import explain, open_wire, unopened
from smcn_hil.rig.board import AT_REST, Board, Failure, Line
from smcn_hil.rig.noise import Noise

POLL_S = 0.005


class Cable:
    """A port that fails is opened again, since a USB adapter can vanish while its board restarts."""

    def __init__(self, board: Board) -> None:
        self.trouble: str | None = None
        """Why the port is not open."""
        self._board = board
        self._port: serial.Serial | None = None
        self._levels = {
            line.name: AT_REST[name] != line.is_inverted
            for name, line in board.switches.items()
            if isinstance(line, Line)
        }
        self.mend()

    def mend(self) -> None:
        self.down, self.up = Noise(), Noise()
        self.is_cut = False
        self.calls = 0
        """How often the controller has called for a gateway while the cable was cut."""
        self._overheard = Framer()
        self._injected = b""

    def inject(self, data: bytes) -> None:
        """Put bytes on the wire ahead of the next that are written."""
        self._injected += data

    def exchange(self, data: bytes) -> bytes:
        """Write, then read for a moment."""
        data, self._injected = self._injected + data, b""
        try:
            port = self._open()
            if data := self.down.carry(b"" if self.is_cut else data, time.monotonic()):
                port.write(data)
            data = port.read(4096)
        except (OSError, ValueError) as error:
            self.trouble = f"{self._board.port()}: {explain(error)}"
            self.close()
            time.sleep(10 * POLL_S)
            return b""
        if self.is_cut:
            self.calls += sum(frame.type == FrameType.CALL for frame in self._overheard.read(data))
            return b""
        return self.up.carry(data, time.monotonic())

    def set_line(self, line: Line, is_on: bool) -> None:
        self._levels[line.name] = is_on != line.is_inverted
        try:
            setattr(self._open(), line.name, self._levels[line.name])
        except (OSError, ValueError) as error:
            name = f"{line.name.upper()} of {self._board.port()}"
            raise Failure(f"{name} cannot be set: {explain(error)}") from None

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(OSError):
                port.close()

    def _open(self) -> serial.Serial:
        if not self._port:
            port = unopened(self._board.port(), self._board.baud, POLL_S)
            # Otherwise pyserial asserts both lines, and would hold the board in reset.
            for line, level in self._levels.items():
                setattr(port, line, level)
            open_wire(port)
            self._port, self.trouble = port, None
        return self._port
