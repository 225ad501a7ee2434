"""A TCP proxy on loopback that fails as a factory's network does."""

import asyncio
import contextlib
import socket
import struct
import threading
from collections.abc import Callable
from typing import Literal, Self

Fault = Literal["cut", "swallow", "stall", "reset"] | None

CHUNK_BYTES = 256 * 1024
MAX_CHUNKS_IN_FLIGHT = 4096


class Proxy:
    """One fault holds at a time, from when its method returns until the next one or `mend`."""

    def __init__(self, target: tuple[str, int], delay_s: float = 0.0) -> None:
        """`delay_s` is added each way, and may be changed at any time."""
        self.delay_s = delay_s
        self.accepted = self.resets = 0
        self._target = target
        self._fault: Fault = None
        self._links: dict[asyncio.Task[None], list[asyncio.StreamWriter]] = {}
        self._spoiled: set[asyncio.StreamWriter] = set()
        self._may_read = asyncio.Event()
        self._may_read.set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.address: tuple[str, int] = self._listener.getsockname()
        self.url = f"mqtt://127.0.0.1:{self.address[1]}"
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        start = asyncio.start_server(self._serve, sock=self._listener)
        self._server = asyncio.run_coroutine_threadsafe(start, self._loop).result()
        return self

    def __exit__(self, *_: object) -> None:
        self.cut()
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def cut(self) -> None:
        """Reset the open connections, and each new one before a byte has passed."""
        self._set("cut", lambda _: True)

    def swallow(self) -> None:
        """Take what either end sends, its hanging up included, and pass nothing on."""
        self._set("swallow")

    def stall(self) -> None:
        """Stop reading from both ends. Nothing is lost."""
        self._set("stall")

    def reset_after_connack(self) -> None:
        """Reset the open connections, and each new one right after the target's first answer."""
        self._set("reset", lambda _: True)

    def mend(self) -> None:
        """A connection that has lost bytes is reset, since TCP never delivers a stream with a hole."""
        self._set(None)

    def _set(self, fault: Fault, is_doomed: Callable[[asyncio.StreamWriter], bool] | None = None) -> None:
        async def change() -> None:
            self._fault = fault
            (self._may_read.clear if fault == "stall" else self._may_read.set)()
            for ends in self._links.values():
                if any(map(is_doomed or self._is_spoiled, ends)):
                    _reset(ends)

        asyncio.run_coroutine_threadsafe(change(), self._loop).result()

    def _is_spoiled(self, end: asyncio.StreamWriter) -> bool:
        return self._fault != "swallow" and end in self._spoiled

    async def _close(self) -> None:
        self._server.close()
        await asyncio.sleep(0)
        for task in self._links:
            task.cancel()
        await asyncio.gather(*self._links, return_exceptions=True)

    async def _serve(self, from_client: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        task, ends = asyncio.current_task(), [client]
        assert task
        self._links[task] = ends
        self.accepted += 1
        try:
            with contextlib.suppress(OSError, ExceptionGroup, asyncio.CancelledError):
                if self._fault != "cut":
                    from_target, target = await asyncio.open_connection(*self._target)
                    ends.append(target)
                    await self._join(from_client, from_target, ends)
        finally:
            _reset(ends)
            self._spoiled -= set(ends)
            del self._links[task]

    async def _join(
        self,
        from_client: asyncio.StreamReader,
        from_target: asyncio.StreamReader,
        ends: list[asyncio.StreamWriter],
    ) -> None:
        client, target = ends
        async with asyncio.TaskGroup() as group:
            for reader, writer in ((from_client, target), (from_target, client)):
                line: asyncio.Queue[tuple[float, bytes | None]] = asyncio.Queue(MAX_CHUNKS_IN_FLIGHT)
                group.create_task(self._read(reader, writer, line))
                group.create_task(self._write(line, writer, is_answer=writer is client))
        for end in ends:
            end.close()
            await end.wait_closed()

    async def _read(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        line: asyncio.Queue[tuple[float, bytes | None]],
    ) -> None:
        """In `line`, empty bytes are an orderly end and None is a reset."""
        data: bytes | None = b"."
        while data:
            try:
                data = await reader.read(CHUNK_BYTES)
            except OSError:
                data = None
            await self._may_read.wait()
            if self._fault == "swallow":
                self._spoiled.add(writer)
                if not data:
                    with contextlib.suppress(OSError):
                        await writer.wait_closed()
                    raise ConnectionResetError
            else:
                await line.put((self._loop.time() + self.delay_s, data))

    async def _write(
        self, line: asyncio.Queue[tuple[float, bytes | None]], writer: asyncio.StreamWriter, is_answer: bool
    ) -> None:
        while True:
            due, data = await line.get()
            await asyncio.sleep(due - self._loop.time())
            if data is None or writer.is_closing():
                raise ConnectionResetError
            if not data:
                writer.write_eof()
                return
            writer.write(data)
            await writer.drain()
            if is_answer and self._fault == "reset":
                self.resets += 1
                raise ConnectionResetError


def _reset(ends: list[asyncio.StreamWriter]) -> None:
    for end in ends:
        if not end.is_closing():
            no_linger = struct.pack("ii", 1, 0)
            end.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_linger)
        end.transport.abort()
