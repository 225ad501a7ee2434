"""Programs a running twin over its HTTP API."""

import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from http.client import HTTPException
from math import inf
from os import PathLike
from typing import Any
from urllib.parse import quote
from uuid import uuid4

import msgspec

from smcn.client.connection import Connection, TwinError
from smcn.client.records import Device, Event, Order, Service

__all__ = ["Client", "Device", "Event", "Order", "Service", "TwinError"]

_POLL_S = 0.1


class Client:
    """It keeps no connection between calls, so threads can share one and nothing needs closing.

    Once the twin has answered, a call that loses it tries again for `retry_s`, and then raises TwinError.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8080",
        *,
        token: str | None = None,
        ca: str | PathLike[str] | None = None,
        retry_s: float = 60.0,
    ) -> None:
        self._twin = Connection(url, token, ca, retry_s)

    def machines(self) -> list[Device]:
        return self._devices("machine")

    def vehicles(self) -> list[Device]:
        return self._devices("vehicle")

    def events(self, after: int | None = None) -> Generator[Event, None, None]:
        """Each event after that id, or from this call on: once, in order, and for ever."""
        latest = self._twin.ask("GET", "/status", _Status).event_id
        return self._follow(latest if after is None else after)

    def submit(
        self, id: str, product: str, quantity: int = 1, *, due: datetime | None = None, urgent: bool = False
    ) -> Order:
        """The same order twice is one. A `due` without a time zone is local time."""
        due = due if due is None or due.tzinfo else due.astimezone()
        terms = {"id": id, "product": product, "quantity": quantity, "due": due, "urgent": urgent}
        return self._twin.ask("POST", "/orders", Order, terms)

    def order(self, id: str) -> Order:
        return self._twin.ask("GET", _path("orders", id), Order)

    def cancel(self, id: str) -> Order:
        return self._twin.ask("DELETE", _path("orders", id), Order)

    def wait(self, id: str, timeout_s: float = inf) -> Order:
        """Until the order or command is done or cancelled. Raises TimeoutError, and leaves it running."""
        deadline, path = time.monotonic() + timeout_s, _path("orders", id)
        while (order := self._twin.ask("GET", path, Order, None, deadline)).state not in (
            "done",
            "cancelled",
        ):
            if time.monotonic() >= deadline:
                raise TimeoutError(f"{id} is still {order.state}" + f": {order.reason}" * bool(order.reason))
            time.sleep(_POLL_S)
        return order

    @contextmanager
    def reserve(self, machines: Iterable[str], *, order: str) -> Iterator[None]:
        """Within the block, and until the order closes, the machines get no other order's work."""
        path, names = _path("reservations", order), [machines] if isinstance(machines, str) else [*machines]
        self._twin.ask("PUT", path, object, {"machines": names})
        try:
            yield
        finally:
            self._twin.ask("DELETE", path, object)

    def command(self, machine: str, service: str, *, order: str, id: str | None = None) -> Order:
        """Run a service of a machine that is reserved for `order`, on a new part. One `id` runs once."""
        name = f"command-{uuid4().hex[:16]}" if id is None else id
        terms = {"id": name, "reservation": order, "machine": machine, "service": service}
        return self._twin.ask("POST", "/commands", Order, terms)

    def _devices(self, kind: str) -> list[Device]:
        return [each for each in self._twin.ask("GET", "/devices", _Devices).devices if each.kind == kind]

    def _follow(self, after: int) -> Generator[Event, None, None]:
        lost_at = time.monotonic()
        while True:
            fault: Exception = ConnectionError("it has closed the stream")
            is_open = False
            try:
                with self._twin.open("GET", f"/events?after={after}") as response:
                    is_open = True
                    for line in response:
                        # A drop can cut a line short.
                        if line.startswith(b"data:") and line.endswith(b"\n"):
                            event = _event(line[5:])
                            after = event.id
                            yield event
            except (msgspec.DecodeError, KeyError) as error:
                raise TwinError(f"the event after {after} cannot be read: {error!r}") from None
            except (OSError, HTTPException, TwinError) as error:
                fault = error
            lost_at = time.monotonic() if is_open else lost_at
            self._twin.pause(fault, lost_at)


class _Status(msgspec.Struct):
    event_id: int


class _Devices(msgspec.Struct):
    devices: list[Device]


def _event(text: bytes) -> Event:
    data = msgspec.json.decode(text, type=dict[str, Any])
    head = {key: data.pop(key) for key in ("id", "time", "type", "text")}
    return msgspec.convert(head | {"data": data}, Event)


def _path(kind: str, id: str) -> str:
    if not id:
        raise ValueError("an id cannot be empty")
    return f"/{kind}/{quote(id, safe='')}"
