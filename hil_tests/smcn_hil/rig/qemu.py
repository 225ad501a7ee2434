"""One emulated board: a QEMU process, its monitor, and the serial port that stands in for its pins."""

import contextlib
import json
import re
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from smcn_hil.process import child, last_words
from smcn_hil.rig.firmware import CONFIGURATION_ADDRESS, configuration
from smcn_twin.model.plant import Vertex

ANSWER_S = 30.0


class Mark(NamedTuple):
    """What the firmware did to its equipment."""

    event: str
    """begun or ended"""
    task: str
    """process, fetch or deliver"""
    part: str


class QemuBoard:
    """`speed` is the rate of the plant clock. At zero, tasks end only by `finish`.

    `options` go to QEMU, and `port` fixes the link's. The process ends with the thread that powered it on.
    """

    def __init__(
        self,
        vertex: Vertex,
        image: Path,
        directory: Path,
        speed: int = 1,
        options: Sequence[str] = (),
        port: int = 0,
    ) -> None:
        self.vertex = vertex
        self.url = ""
        """Of the link's serial port. Unless fixed, it is another each time that the power returns."""
        self.log = directory / f"{vertex.id}.log"
        self._image, self._speed, self._block = image, speed, directory / f"{vertex.id}.bin"
        self._options, self._port = options, port
        self._heard = b""
        self._running: contextlib.ExitStack | None = None

    def __enter__(self) -> Self:
        self.power(True)
        return self

    def __exit__(self, *exception: object) -> None:
        self.power(False)

    def marks(self) -> list[Mark]:
        """Over all boots, oldest first."""
        with contextlib.suppress(BlockingIOError, ConnectionError):
            while self._running and (data := self._pins.recv(4096)):
                self._heard += data
        # A reset can cut a line short, and the next one then follows on.
        found = re.findall(r"(begun|ended) (\w+) (\S*)\n", self._heard.decode(errors="replace"))
        return [Mark(*fields) for fields in found]

    def fault(self, is_on: bool) -> None:
        self._pins.sendall(b"F" if is_on else b"f")

    def place_part(self, is_present: bool) -> None:
        """What the presence sensor sees. After a boot, a part is there."""
        self._pins.sendall(b"P" if is_present else b"p")

    def finish(self) -> None:
        """End the task in progress now."""
        self._pins.sendall(b"D")

    def reset(self) -> None:
        self._ask("system_reset", until_event="RESET")

    def freeze(self, is_on: bool) -> None:
        self._ask("stop" if is_on else "cont")

    def power(self, is_on: bool) -> None:
        """Off kills the process."""
        if is_on and not self._running:
            self._start()
        elif self._running and not is_on:
            self._process.kill()
            self._process.wait()
            self.marks()
            self._running.close()
            self._running = None

    def _start(self) -> None:
        self._block.write_bytes(configuration(self.vertex, self._speed))
        # QEMU calls us, so that its monitor is never open to others, and no port has to be guessed.
        with contextlib.ExitStack() as stack, _listener() as monitor, _listener() as pins:
            self._process = stack.enter_context(child(self._command(monitor, pins), self.log))
            connection = stack.enter_context(self._accept(monitor))
            connection.settimeout(ANSWER_S)
            self._monitor = stack.enter_context(connection.makefile("rw", encoding="utf-8"))
            self._pins = stack.enter_context(self._accept(pins))
            self._pins.setblocking(False)
            self._ask("qmp_capabilities")
            link = next(each["filename"] for each in self._ask("query-chardev") if each["label"] == "serial0")
            self.url = "socket://" + re.findall(r"127\.0\.0\.1:\d+", link)[0]
            self._running = stack.pop_all()

    def _command(self, monitor: socket.socket, pins: socket.socket) -> list[str]:
        block = str(self._block).replace(",", ",,")
        return [
            *("qemu-system-arm", "-M", "stm32vldiscovery", "-nodefaults", "-display", "none"),
            *("-kernel", str(self._image), *self._options),
            *("-device", f"loader,file={block},addr={CONFIGURATION_ADDRESS},force-raw=on"),
            *("-qmp", f"tcp:127.0.0.1:{monitor.getsockname()[1]},nodelay=on"),
            *("-serial", f"tcp:127.0.0.1:{self._port},server=on,wait=off,nodelay=on"),
            *("-serial", f"tcp:127.0.0.1:{pins.getsockname()[1]},nodelay=on"),
        ]

    def _accept(self, listener: socket.socket) -> socket.socket:
        for _ in range(int(ANSWER_S)):
            with contextlib.suppress(TimeoutError):
                return listener.accept()[0]
            if self._process.poll() is not None:
                break
        raise OSError(f"QEMU did not start: {last_words(self.log)}")

    def _ask(self, command: str, until_event: str | None = None) -> Any:
        print(json.dumps({"execute": command}), file=self._monitor, flush=True)
        answers: list[Any] = []
        for message in map(json.loads, self._monitor):
            if "error" in message:
                raise OSError(f"QEMU refused {command}: {message['error']['desc']}")
            if "return" in message:
                answers.append(message["return"])
            if message.get("event") == until_event:
                until_event = None
            if answers and not until_event:
                return answers[0]
        raise OSError(f"QEMU has ended: {last_words(self.log)}")


def _listener() -> socket.socket:
    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(1)
    return listener
