"""What an executor exchanges with its devices and with its peers."""

from typing import Literal

from msgspec import Struct

from smcn_twin.model.part import Leg, Part
from smcn_twin.model.plan import Move

DeviceState = Literal["idle", "busy", "failed"]
Progress = Literal["none", "running", "loaded", "done", "aborted", "aborted_loaded", "refused"]
Phase = Literal["asking", "fetching", "carrying", "arrived", "stranded"]
Answer = Literal["yes", "no", "settled"]


class Reading(Struct, frozen=True):
    """A device's state, and how far its latest job has come."""

    state: DeviceState
    job: int = 0
    progress: Progress = "none"


class Run(Struct, frozen=True):
    device: str
    job: int
    service: str
    duration_s: float
    part: Part


class Haul(Struct, frozen=True):
    device: str
    job: int
    leg: Leg
    fetch_s: float
    carry_s: float
    parts: tuple[Part, ...]


class Offer(Struct, frozen=True):
    """A part that is ready to leave."""

    part: Part
    move: Move


class Trip(Struct, frozen=True):
    id: str
    leg: Leg
    giver: str
    """The gateway that holds the source."""
    taker: str
    """The gateway that holds the target."""
    parts: tuple[Part, ...]
    """As they were offered."""
    fetch_s: float
    carry_s: float
    phase: Phase = "asking"
    void: tuple[int, ...] = ()
    """Tickets of its parts that have been voided since, which a taker with an old share cannot know."""


class Notice(Struct, frozen=True, omit_defaults=True):
    """All that a gateway has to say to the others. Each one replaces the last, so any may be lost."""

    life: str
    """Changes when the gateway starts with an empty memory."""
    version: int = 0
    offers: tuple[Offer, ...] = ()
    room: dict[str, int | None] = {}
    """Free slots at each place that takes deliveries. None is unlimited."""
    stuck: dict[str, tuple[str, ...]] = {}
    trips: tuple[Trip, ...] = ()
    given: dict[str, Answer] = {}
    """By trip: whether its parts may be fetched."""
    taken: dict[str, Answer] = {}
    """By trip: whether slots are reserved for it."""
