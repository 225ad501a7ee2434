"""Where a gateway takes orders by itself: a Unix socket in its state directory, with a JSON line each way.

Whoever may write to that directory may order, so it needs no secret of its own.
"""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec
from msgspec import Struct

from smcn_twin.dispatch.warehouse import RefusedError
from smcn_twin.errors import InputError
from smcn_twin.model.order import Order

log = logging.getLogger(__name__)

SOCKET = "orders.sock"
WAIT_S = 10.0
MAX_LINE_BYTES = 4096


class Receipt(Struct, frozen=True, omit_defaults=True):
    order: Order | None = None
    refusal: str | None = None


async def serve_counter(state: Path, take: Callable[[Order], Order]) -> None:
    """Until it is cancelled. `take` returns once the order is stored."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError):
            async with asyncio.timeout(WAIT_S):
                try:
                    receipt = Receipt(take(msgspec.json.decode(await reader.readline(), type=Order)))
                except (RefusedError, ValueError) as error:
                    receipt = Receipt(refusal=str(error))
                writer.write(msgspec.json.encode(receipt) + b"\n")
                await writer.drain()

    try:
        with _address(state) as address:
            server = await asyncio.start_unix_server(answer, address, limit=MAX_LINE_BYTES)
    except OSError as error:
        log.error("%s cannot take orders: %s", state / SOCKET, error)
        return
    with contextlib.closing(server):
        await asyncio.Future()


def place_order(state: Path, order: Order) -> Order:
    """As the gateway knows it. Raises InputError if none answers, or it refuses."""
    try:
        request = msgspec.json.encode(order) + b"\n"
    except UnicodeEncodeError:
        raise InputError("the order", "", "its id or product is not UTF-8 text") from None
    if len(request) > MAX_LINE_BYTES:
        raise InputError("the order", "", f"is longer than the limit of {MAX_LINE_BYTES:,} bytes")
    try:
        with socket.socket(socket.AF_UNIX) as line, _address(state) as address:
            line.settimeout(WAIT_S)
            line.connect(address)
            line.sendall(request)
            receipt = msgspec.json.decode(line.makefile("rb").readline(), type=Receipt)
    except (FileNotFoundError, ConnectionRefusedError):
        raise InputError(
            state, "", "no gateway that holds the warehouse is running on this state directory"
        ) from None
    except PermissionError:
        raise InputError(state, "", "is not yours to write to; order as the gateway's user") from None
    except (OSError, msgspec.DecodeError):
        raise InputError(
            state, "", "the gateway did not answer; the same order can safely be sent again"
        ) from None
    if receipt.order is None:
        raise InputError(f"order {order.id[:60]}", "", receipt.refusal or "")
    return receipt.order


@contextlib.contextmanager
def _address(state: Path) -> Iterator[str]:
    """A socket's path can have only 107 bytes, and a directory's descriptor gives it a short one."""
    directory = os.open(state, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{directory}/{SOCKET}"
    finally:
        os.close(directory)
