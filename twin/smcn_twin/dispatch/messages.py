"""What gateways say to each other in order to negotiate."""

from msgspec import Struct

from smcn_twin.dispatch.net import Board


class Task(Struct, frozen=True):
    """The next step of a part."""

    ticket: int
    route: str
    step: int
    place: str
    urgent: bool = False
    due: float | None = None
    claim: str | None = None
    """The order whose reserved machines it may use."""


class Bid(Struct, frozen=True):
    """A machine's quickest service for a task, and its load. Parts that are on their way to it count."""

    machine: str
    service: str
    process_s: float
    queue: int
    """The parts that it has to work on, the present one included."""
    work_s: float
    """The time that they need."""
    overtaken: int
    """How many of them the task would go before."""
    ahead_s: float
    """The time that the others need."""
    room: int | None


class Standing(Struct, frozen=True, array_like=True):
    """A vehicle's bid for any move."""

    place: str
    is_free: bool


class Talk(Struct, frozen=True):
    """Each one replaces the last, so any may be lost. None needs a commit: nothing is promised in it."""

    life: str
    start: int
    version: int
    """Counts from each start of the gateway."""
    machines: tuple[str, ...]
    """Those that work, and are not under maintenance."""
    vehicles: dict[str, Standing]
    board: Board[Task, Bid]
