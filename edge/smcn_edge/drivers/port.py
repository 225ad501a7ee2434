"""A pyserial port on the event loop."""

import asyncio
import errno
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Self

import serial

READ_TIMEOUT_S = 0.5
WRITE_TIMEOUT_S = 2.0
MAX_UNREAD = 64

_REMEDIES = {
    errno.EACCES: "permission denied; add this user to the port's group, usually dialout",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
    errno.ENOENT: "there is no such port",
}


class Port:
    """Threads make the calls: not every URL has a descriptor, and a stuck port must stall no other."""

    def __init__(self, wire: serial.Serial) -> None:
        self._wire, self._loop = wire, asyncio.get_running_loop()
        self._inbox: asyncio.Queue[bytes | Exception] = asyncio.Queue()
        self._credit = threading.Semaphore(MAX_UNREAD)
        self._is_closing = False
        self._writer = ThreadPoolExecutor(1)
        self._reader = threading.Thread(target=self._guard, args=(self._read_all,), daemon=True)
        self._reader.start()

    @classmethod
    async def open(cls, name: str, baud: int) -> Self:
        """Raises OSError, with a cause that a person can act on."""
        write_timeout = None if name.startswith("rfc2217://") else WRITE_TIMEOUT_S
        opener = partial(
            serial.serial_for_url, timeout=READ_TIMEOUT_S, write_timeout=write_timeout, exclusive=True
        )
        try:
            return cls(await asyncio.to_thread(opener, name, baud))
        except (OSError, ValueError) as error:
            raise OSError(_REMEDIES.get(getattr(error, "errno", 0), str(error))) from None

    async def read(self, timeout_s: float) -> bytes:
        """Empty if nothing came in time. Raises OSError once the port is gone."""
        alarm = self._loop.call_later(timeout_s, self.wake)
        try:
            item = await self._inbox.get()
        finally:
            alarm.cancel()
        if isinstance(item, Exception):
            raise OSError(str(item))
        if item:
            self._credit.release()
        return item

    def wake(self) -> None:
        """Make `read` return now."""
        self._inbox.put_nowait(b"")

    def write(self, data: bytes) -> None:
        if data:
            self._writer.submit(self._guard, lambda: self._wire.write(data))

    async def close(self) -> None:
        self._is_closing = True
        self._credit.release()
        await asyncio.to_thread(self._shut)

    def _shut(self) -> None:
        if hasattr(self._wire, "cancel_read"):
            self._wire.cancel_read()
        self._writer.shutdown(cancel_futures=True)
        self._reader.join()
        self._wire.close()

    def _read_all(self) -> None:
        while not self._is_closing:
            if data := self._wire.read(1):
                # A socket:// port only ever admits to one waiting byte.
                while len(data) < 4096 and (waiting := self._wire.in_waiting):
                    data += self._wire.read(waiting)
                self._credit.acquire()
                self._loop.call_soon_threadsafe(self._inbox.put_nowait, data)

    def _guard(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            if not self._is_closing:
                self._loop.call_soon_threadsafe(self._inbox.put_nowait, error)
