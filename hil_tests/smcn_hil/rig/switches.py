"""Works a board's reset, fault, freeze and power, and puts them back afterwards."""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Callable

from smcn_hil.rig.board import AT_REST, Board, Commands, Failure, Line, SwitchName
from smcn_hil.rig.cable import Cable

PULSE_S = 0.1


class Switches:
    def __init__(self, board: Board, cable: Cable, meanwhile: Callable[[], None]) -> None:
        """`meanwhile` takes a moment, and keeps the link alive while a command runs."""
        self._board, self._cable, self._meanwhile = board, cable, meanwhile
        self._moved: set[SwitchName] = set(board.switches) - {"reset"}
        """Those that may not be at rest. At first, nobody knows."""

    def set(self, name: SwitchName, is_on: bool) -> None:
        self._moved.add(name)
        match self._board.switches[name]:
            case Line() as line:
                self._cable.set_line(line, is_on)
            case Commands(on, off, directory):
                if arguments := on if is_on else off:
                    self._run(arguments, directory)
            case action:
                action(is_on)
        if is_on == AT_REST[name]:
            self._moved.remove(name)

    def reset(self) -> None:
        self.set("reset", True)
        if isinstance(self._board.switches["reset"], Line):
            time.sleep(PULSE_S)
        self.set("reset", False)

    def restore(self) -> None:
        """One that fails does not keep the others from being tried."""
        with contextlib.ExitStack() as stack:
            for name, is_on in reversed(AT_REST.items()):
                if name in self._moved:
                    stack.callback(self.set, name, is_on)

    def _run(self, arguments: tuple[str, ...], directory: str) -> None:
        deadline = time.monotonic() + self._board.timeout_s
        with tempfile.TemporaryFile("w+", errors="replace") as output:
            try:
                process = subprocess.Popen(
                    arguments, cwd=directory, stdin=subprocess.DEVNULL, stdout=output, stderr=output
                )
            except OSError as error:
                raise Failure(f"{arguments[0]} cannot be run: {error.strerror}") from None
            with process:
                while process.poll() is None and time.monotonic() < deadline:
                    self._meanwhile()
                if process.returncode is None:
                    process.kill()
                    raise Failure(f"{arguments[0]} did not end within {self._board.timeout_s:g} s")
            if process.returncode:
                output.seek(0)
                last_line = output.read().strip().rpartition("\n")[2][-200:]
                raise Failure(f"{arguments[0]} exited with {process.returncode}: {last_line}")
