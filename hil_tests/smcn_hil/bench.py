"""Virtual controllers on real pseudo-terminals, all run by one background thread."""

import contextlib
import logging
import math
import os
import secrets
import selectors
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

from smcn_bridge.messages import Command, State
from smcn_hil.controller import VirtualController
from smcn_hil.pty_port import PtyPort
from smcn_twin.model.plant import Vertex

MAX_COMPLETED = 10_000

log = logging.getLogger(__name__)


class _Loop:
    """What the bench's thread shares with its callers. Every device is touched under `lock` only."""

    def __init__(self) -> None:
        # Re-entrant, so that `on_command` can act on a device.
        self.lock = threading.RLock()
        self.selector = selectors.DefaultSelector()
        self.closed = False
        self._wake_reader, self._wake_writer = os.pipe()
        os.set_blocking(self._wake_writer, False)
        self.selector.register(
            self._wake_reader, selectors.EVENT_READ, lambda: os.read(self._wake_reader, 512)
        )

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._wake_writer, b"!")

    def release(self) -> None:
        self.selector.close()
        os.close(self._wake_reader)
        os.close(self._wake_writer)


class VirtualDevice:
    """A controller and its cable, made by `Bench.add`. Safe to call from any thread."""

    def __init__(self, vertex: Vertex, path: Path, speed: float, loop: _Loop, max_completed: int) -> None:
        self.vertex = vertex
        self.path = path
        self.on_command: Callable[[Command], None] | None = None
        """Called in the bench's thread as the controller reads a command. Every device waits for it."""
        self._speed = speed
        self._loop = loop
        self._port: PtyPort | None = None
        self._is_frozen = False
        self._completed: deque[Command] = deque(maxlen=max_completed)
        self._controller = self._boot(time.monotonic())
        self._deadline = self._controller.deadline

    @property
    def plugged(self) -> bool:
        return self._port is not None

    @property
    def failed(self) -> bool:
        return self._controller.state is State.FAULT

    @property
    def busy(self) -> bool:
        return self._controller.state is State.BUSY

    @property
    def completed(self) -> list[Command]:
        """The latest commands that were carried out to their end, over all boots, oldest first."""
        with self._loop.lock:
            return list(self._completed)

    def fail(self, repair_s: float | None = None) -> None:
        """The device repairs itself after `repair_s` plant seconds, if that is given."""
        if repair_s is not None and not 0 <= repair_s < math.inf:
            raise ValueError(f"repair_s is {repair_s}; it must be finite and not negative")
        with self._acting() as now:
            self._controller.fail(repair_s, now)

    def repair(self) -> None:
        with self._acting() as now:
            self._controller.repair(now)

    def finish(self) -> None:
        """End the current phase of the running job now."""
        with self._acting() as now:
            self._controller.finish(now)

    def reset(self) -> None:
        """Reboot: the boot id is new, and the job and any fault are forgotten."""
        with self._acting() as now:
            self._controller = self._boot(now)
            self._is_frozen = False

    def freeze(self, is_frozen: bool = True) -> None:
        """A frozen controller keeps its port, but misses what arrives and does nothing by itself."""
        with self._acting():
            self._is_frozen = is_frozen

    def plug(self) -> None:
        with self._acting():
            if not self._port:
                self._port = PtyPort(self.path)
                self._loop.selector.register(self._port, selectors.EVENT_READ, self._read)

    def unplug(self) -> None:
        """Pull the cable. The controller runs on."""
        with self._loop.lock:
            if self._port:
                self._loop.selector.unregister(self._port)
                self._port.close()
                self._port = None

    def _boot(self, now: float) -> VirtualController:
        return VirtualController(self.vertex, secrets.randbits(32), self._speed, self._completed.append, now)

    @contextlib.contextmanager
    def _acting(self) -> Iterator[float]:
        """The caller's thread writes the frames itself, so that they do not wait for the bench's."""
        with self._loop.lock:
            if self._loop.closed:
                raise RuntimeError(f"the bench of {self.vertex.id} is closed")
            yield time.monotonic()
            self._flush()
            self._loop.wake()

    def _read(self) -> None:
        if not self._port:
            return
        data = self._port.read()
        if self._is_frozen:
            return
        for command in self._controller.receive(data, time.monotonic()):
            if on_command := self.on_command:
                try:
                    on_command(command)
                except Exception:
                    # One caller's mistake must not stop every device on the bench.
                    log.exception("on_command of %s raised", self.vertex.id)
        self._flush()

    def _tick(self, now: float) -> float:
        """Returns when it is next due."""
        if self._is_frozen:
            return math.inf
        if now >= self._deadline:
            self._controller.tick(now)
            self._flush()
        return self._deadline

    def _flush(self) -> None:
        if (output := self._controller.take_output()) and self._port:
            self._port.write(output)
        self._deadline = self._controller.deadline


class Bench:
    """`speed` is the rate of the plant clock. At zero, jobs end only by `VirtualDevice.finish`."""

    def __init__(self, speed: float = 1.0, max_completed: int = MAX_COMPLETED) -> None:
        if not 0 <= speed < math.inf:
            raise ValueError(f"the speed is {speed}; it must be finite and not negative")
        self.speed, self._max_completed = speed, max_completed
        self.devices: dict[str, VirtualDevice] = {}
        self._loop = _Loop()
        self._thread = threading.Thread(target=self._run, name="bench", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def add(self, vertex: Vertex, path: Path, plugged: bool = True) -> VirtualDevice:
        """While the device is plugged in, `path` is a symlink to its port."""
        with self._loop.lock:
            if vertex.id in self.devices:
                raise ValueError(f"{vertex.id} is already on the bench")
            device = VirtualDevice(vertex, path, self.speed, self._loop, self._max_completed)
            with device._acting():
                if plugged:
                    device.plug()
                self.devices[vertex.id] = device
        return device

    def close(self) -> None:
        with self._loop.lock:
            if self._loop.closed:
                return
            self._loop.closed = True
            for device in self.devices.values():
                device.unplug()
            self._loop.wake()
        self._thread.join()
        self._loop.release()

    def _run(self) -> None:
        while not self._loop.closed:
            with self._loop.lock:
                now = time.monotonic()
                deadline = min((device._tick(now) for device in self.devices.values()), default=math.inf)
            ready = self._loop.selector.select(None if deadline == math.inf else deadline - time.monotonic())
            with self._loop.lock:
                for key, _ in ready:
                    key.data()
