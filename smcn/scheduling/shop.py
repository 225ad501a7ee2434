"""What the two kinds of shop, a .fjs file and a plant with orders, have in common."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from msgspec import Struct

from smcn_twin.planning.recover.strategies import Strategy
from smcn_twin.planning.schedule.problem import Solver, Stop
from smcn_twin.planning.schedule.timetable import Name, Recovery, Timetable


class Incident(Struct, frozen=True):
    at: float
    failures: Mapping[Name, float | None]
    """Each machine's repair time, or None for never."""
    crews: int | None
    strategy: Strategy


class Shop(Protocol):
    @property
    def machines(self) -> Sequence[Name]: ...

    @property
    def vehicles(self) -> Sequence[Name]: ...

    def load_kernels(self, solver: Solver) -> None: ...

    def schedule(self, stop: Stop, seed: int, solver: Solver) -> Timetable: ...

    def fitted(self, plan: Timetable, source: object) -> Timetable:
        """The plan with its true makespan. Raises InputError if it is not a plan of this shop."""

    def recover(self, plan: Timetable, incident: Incident, stop: Stop, seed: int) -> Recovery:
        """Raises InfeasibleError if the work cannot be finished."""
