"""What a client reads. A newer twin may send more fields, and they are ignored."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct


class Service(Struct, frozen=True):
    id: str
    process: str | None
    """What a machine's service performs. None for a vehicle's."""
    cost: float
    setup_s: float
    process_s: float
    wait_s: float
    energy: float


class Device(Struct, frozen=True):
    id: str
    kind: Literal["machine", "vehicle"]
    parent: str | None
    status: Literal["online", "failed", "maintenance", "unreachable"]
    services: tuple[Service, ...]
    reserved_for: str | None
    """The id of an order."""


class Order(Struct, frozen=True):
    id: str
    product: str
    quantity: int
    due: datetime | None
    urgent: bool
    state: Literal["queued", "running", "blocked", "done", "cancelled"]
    done: int
    reason: str | None
    """Why it is blocked."""


class Event(Struct, frozen=True):
    id: int
    time: datetime
    type: str
    text: str
    data: dict[str, Any]
    """The other fields, which depend on its type."""
