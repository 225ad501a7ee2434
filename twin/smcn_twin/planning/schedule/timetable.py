"""A plan as people read it: in the names or numbers of its file, with times from the start."""

from msgspec import Struct

from smcn_twin.model import plan

Name = int | str
Repair = plan.Repair[Name]


class Slot(Struct, frozen=True, omit_defaults=True):
    """One operation on one machine."""

    job: Name
    op: int
    """From 1."""
    machine: Name
    start: float
    end: float
    service: str | None = None


class Haul(Struct, frozen=True):
    """A vehicle sets out at `start`, has the part at `loaded`, and delivers it at `end`."""

    job: Name
    op: int
    """The operation that the part goes to. The way back to the warehouse is one past the last."""
    vehicle: str
    service: str
    source: str
    target: str
    start: float
    loaded: float
    end: float


class Timetable(Struct, frozen=True):
    operations: tuple[Slot, ...]
    makespan: float
    tardiness: float = 0.0
    moves: tuple[Haul, ...] = ()
    repairs: tuple[Repair, ...] = ()


class Recovery(Struct, frozen=True):
    timetable: Timetable
    """The whole plan, with the work that was done before the failure."""
    resilience: float
    integrity: float
    moved: int
    """How many operations are on another machine than they were."""
