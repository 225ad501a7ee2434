"""A pyserial port on the event loop."""

import asyncio
import errno
import re
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self
from urllib.parse import parse_qsl, urlsplit

import serial

READ_TIMEOUT_S = 0.5
WRITE_TIMEOUT_S = 2.0
MAX_UNREAD = 64

_LOG_LEVELS = ("debug", "info", "warning", "error")
_BUSY = "busy: another program has it open; stop that one, which may be `smcn edge` or ModemManager"
_NOT_A_PORT = "it is not a serial port; `python -m serial.tools.list_ports` lists those"
_REMEDIES = {
    errno.EACCES: "permission denied; add this user to the port's group, usually dialout, and log in again",
    errno.EPERM: "permission denied; allow this device in the service's or the container's settings",
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
    errno.ENOENT: "there is no such port; check the cable, and look for its name in /dev/serial/by-id",
    errno.EISDIR: _NOT_A_PORT,
    errno.ENOTTY: _NOT_A_PORT,
    errno.ECONNREFUSED: "the connection was refused; check the address, and that its server is running",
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
    async def open(cls, name: str, baud: int, *, keep_input: bool = False) -> Self:
        """Raises OSError, with a cause that a person can act on.

        Bytes that come before the port is set up are discarded, unless `keep_input` is set.
        """
        try:
            return cls(await asyncio.to_thread(_open, name, baud, keep_input))
        except (OSError, ValueError) as error:
            raise OSError(explain(error)) from None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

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

    def set_baud(self, baud: int) -> None:
        """Takes effect in turn with the writes."""
        self._writer.submit(self._guard, lambda: setattr(self._wire, "baudrate", baud))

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


def unopened(name: str, baud: int, read_timeout_s: float) -> serial.Serial:
    """The port for a path or a URL. Raises OSError or ValueError, for `explain`."""
    if "://" in name:
        _check_url(name)
    write_timeout = None if name.lower().startswith("rfc2217://") else WRITE_TIMEOUT_S
    try:
        return serial.serial_for_url(
            name, baud, timeout=read_timeout_s, write_timeout=write_timeout, exclusive=True, do_not_open=True
        )
    except (re.error, TypeError, AttributeError) as error:
        raise ValueError(f"pyserial cannot read this URL: {error}") from None


def open_wire(wire: serial.Serial) -> None:
    """On a socket:// port, pyserial would hold each frame back until TCP has acknowledged the last."""
    wire.open()
    if isinstance(connection := getattr(wire, "_socket", None), socket.socket):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _check_url(name: str) -> None:
    """For these mistakes, pyserial trips over its own error handling and says nothing of use."""
    scheme = name.partition("://")[0].lower()
    if scheme not in ("socket", "rfc2217", "loop"):
        return
    url = urlsplit(name)
    if scheme != "loop":
        try:
            number = url.port
        except ValueError:
            number = 0
        if not number:
            fault = "is missing" if number is None else "must be from 1 to 65535"
            raise ValueError(f"the port number {fault}; write {scheme}://HOST:PORT")
    for option, value in parse_qsl(url.query, keep_blank_values=True):
        if option == "logging" and value not in _LOG_LEVELS:
            raise ValueError(f"logging must be one of {', '.join(_LOG_LEVELS)}, not {value!r}")
        if option != "logging" and scheme != "rfc2217":
            raise ValueError(f"{scheme}:// has no option {option!r}; its only one is logging")


def _open(name: str, baud: int, keep_input: bool) -> serial.Serial:
    wire = unopened(name, baud, READ_TIMEOUT_S)
    if keep_input:
        # pyserial has no option for this: `open` ends by calling one of these two.
        vars(wire).update(dict.fromkeys(("reset_input_buffer", "_reset_input_buffer"), lambda: None))
    open_wire(wire)
    return wire


def explain(error: BaseException) -> str:
    """pyserial often keeps the error number only in the exception that it was handling."""
    numbers = (cause.args[0] for cause in (error, error.__context__) if cause and cause.args)
    return next((_REMEDIES[number] for number in numbers if number in _REMEDIES), str(error))
