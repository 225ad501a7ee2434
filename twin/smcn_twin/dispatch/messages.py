"""What gateways say to each other in order to negotiate, and the messages that carry it to a peer."""

from msgspec import Struct

from smcn_twin.dispatch.net import Board
from smcn_twin.execute.messages import Notice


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


class Hello(Struct, frozen=True, omit_defaults=True):
    """Tells all peers which devices a gateway has. The warehouse counts as one."""

    devices: tuple[str, ...] = ()
    seeks: tuple[str, ...] = ()
    """Devices whose gateway it does not know. That gateway answers with an update."""
    is_new: bool = False
    """It has just connected. Every peer answers with an update."""


class Update(Struct, frozen=True, omit_defaults=True):
    """All that a gateway has to say to the addressee. Each one replaces the last, so any may be lost."""

    notice: Notice
    """The part of it that concerns the addressee."""
    talk: Talk | None = None
    """Only with a whole notice."""
    watches: tuple[str, ...] = ()
    """The places whose `room` and `stuck` the sender needs."""
    covers: tuple[str, ...] = ()
    """The places whose `room` and `stuck` the notice gives, if they have any."""
    wants_all: bool = False
    """The sender needs the whole notice and talk of every peer."""
    devices: tuple[str, ...] = ()
    number: tuple[int, int] = (0, 0)
    """The sender's starts, and its updates since the last."""
    is_repeat: bool = False

    @property
    def is_empty(self) -> bool:
        notice = self.notice
        has_hand_overs = notice.offers or notice.trips or notice.given or notice.taken
        return not (has_hand_overs or self.talk or self.watches or self.covers or self.wants_all)


PeerMessage = Hello | Update | Notice | Talk
"""A bare notice or talk comes from a gateway that knows no updates."""
