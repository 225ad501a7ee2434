"""Who does what, and in which order. Times are forecasts, in seconds on the plant clock."""

from typing import Generic, Literal, TypeVar

from msgspec import Struct

from smcn_twin.model.network import Path
from smcn_twin.model.plant import Kpis

Scope = Literal["cell", "system", "plant"]
Solved = Literal["none", "atc", "atc+pso", "exact"]
SCOPES: tuple[Scope, ...] = ("cell", "system", "plant")


Machine = TypeVar("Machine", bound=int | str, covariant=True)
"""A plant names its machines, and a .fjs file numbers them."""
BEYOND_CAPS = "no choice of the online services keeps the part within its caps"
NO_MACHINE = "no machine is available for step {} ({})"
NO_VEHICLE = "no vehicle is online"
RESERVED = "every machine that is available for step {} ({}) is reserved for another order"
CONTRADICTED = "what its gateway reports of it contradicts the plant or the other parts"
OWN_WAY = "; a new part could go another way"
"""Ends the reason of a part whose data is cut off, where that says nothing of its product."""


class Operation(Struct, frozen=True, array_like=True, gc=False):
    ticket: int
    step: int
    vertex: str
    service: str
    start: float
    end: float


class Move(Struct, frozen=True, array_like=True, gc=False):
    """How a part leaves `source` when `step` is its next. Parts that ride together have equal times."""

    ticket: int
    step: int
    source: str
    target: str
    vehicle: str
    service: str
    capacity: int
    start: float
    loaded: float
    end: float
    is_under_way: bool = False
    """It is there for the forecast alone. Followed again, it could send a part round in a circle."""


class Transfer(Struct, frozen=True, array_like=True):
    """The data that `step` hands to the next step, on another machine."""

    ticket: int
    step: int
    path: Path
    data_mb: float
    start: float
    end: float
    is_late: bool = False

    @property
    def source(self) -> str:
        return self.path[0]

    @property
    def target(self) -> str:
        return self.path[-1]


class Repair(Struct, Generic[Machine], frozen=True):
    machine: Machine
    start: float
    end: float


class Recovery(Struct, frozen=True):
    """How a plan takes the failures that it has to live with, by equations 1 and 2 of Feng et al. (2022)."""

    entered: tuple[float, float]
    """When the first and the last of the parts entered the shop that were planned before the failure."""
    planned_end: float
    """When the plan before the failure would have finished them."""
    resilience: float
    integrity: float


class Cause(Struct, frozen=True, omit_defaults=True):
    """Why a plan is made, and the smallest scope that could absorb it."""

    text: str
    scope: Scope = "plant"
    vertex: str | None = None
    """The vertex whose cell or system the scope means."""
    is_failure: bool = False
    opens: bool = True
    """Whether the choices in its scope are made anew. Otherwise only work that has none is configured."""
    is_routine: bool = False
    """Whether it is the shop's ordinary progress, which makes no new plan."""


class Routing(Struct, frozen=True, array_like=True, gc=False):
    """What the plan has decided for one part. Its times follow from all the routings together."""

    first: int
    """The step that the first of `services` and of `rides` is for."""
    services: tuple[tuple[str, str] | None, ...]
    """For each step, the machine and its service. The part's work ends before a None."""
    rides: tuple[tuple[str, str] | None, ...]
    """The vehicle and its service that fetch the part before each step, and after the last."""
    ranks: tuple[float, ...]
    """For each step of its route, or one for all. The lower goes first, and of equals the lower ticket."""

    def machine(self, step: int) -> str | None:
        service = self.services[step - self.first] if 0 <= step - self.first < len(self.services) else None
        return service and service[0]


class CascadeIteration(Struct, frozen=True, array_like=True):
    number: int
    target: list[float]
    response: list[float]


class CascadeGroup(Struct, frozen=True, array_like=True):
    """A step, from 1, or else a system's vehicles. Each choice is a vertex and its service."""

    step: int | None
    candidates: int
    free: tuple[str, str]
    responded: tuple[str, str]
    chosen: tuple[str, str]
    target: list[float]
    response: list[float]


class CascadeSystem(Struct, frozen=True, array_like=True):
    id: str
    target: list[float]
    response: list[float]
    groups: list[CascadeGroup]


class Cascade(Struct, frozen=True):
    """How ATC configured one part. The plant's figures are the part's totals over its whole route."""

    order: int
    """Orders are numbered as they came."""
    ticket: int | None
    caps: dict[str, float]
    targets: dict[str, float]
    bound: list[str]
    """The KPIs whose limit the free choice broke. With none, no limits or iterations are kept."""
    free: Kpis
    chosen: Kpis
    kpis: list[str]
    """Those that each target and response lists."""
    iterations: list[CascadeIteration]
    systems: list[CascadeSystem]
    """As in the last iteration."""
    omitted: int
    """How many groups there was no room for."""


class Plan(Struct, frozen=True):
    """A plan's record. The work itself is in the parts' routings."""

    version: int = 0
    causes: tuple[Cause, ...] = ()
    scope: Scope = "plant"
    """The widest scope at which any part had to be solved."""
    operations: tuple[Operation, ...] = ()
    moves: tuple[Move, ...] = ()
    """This and `operations` are filled only in the journals of format 2, which stored each plan whole."""
    blocked: dict[int, str] = {}
    """By ticket: why the plan does not take that part to its end, or not before a repair."""
    repairs: tuple[Repair[str], ...] = ()
    """The advice: the failed machines whose repair time is known, in the order in which to repair them."""
    recovery: Recovery | None = None
    """None while nothing has failed."""
    moved: int = 0
    """How many operations are on another machine than in the plan before."""
    is_searched: bool = False
    """Whether its order comes from a search, and is worth keeping in the next plan."""
    transfers: tuple[Transfer, ...] = ()
    """Those that had set out."""
    solver: Solved = "none"
    """The most powerful that a part needed."""
    configured: int = 0
    """How many operations had their service, or else their vehicle, chosen."""
    cascade: Cascade | None = None
    """Of the first part whose limits bound, or else of the first that was configured."""
