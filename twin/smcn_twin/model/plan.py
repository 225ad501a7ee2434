"""Who does what, and in which order. Times are forecasts, in seconds on the plant clock."""

from typing import Literal

from msgspec import Struct

Scope = Literal["cell", "system", "plant"]
SCOPES: tuple[Scope, ...] = ("cell", "system", "plant")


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


class Cause(Struct, frozen=True, omit_defaults=True):
    """Why a plan is made, and the smallest scope that could absorb it."""

    text: str
    scope: Scope = "plant"
    vertex: str | None = None
    """The vertex whose cell or system the scope means."""


class Plan(Struct, frozen=True):
    version: int = 0
    causes: tuple[Cause, ...] = ()
    scope: Scope = "plant"
    """The widest scope at which any part had to be solved."""
    operations: tuple[Operation, ...] = ()
    moves: tuple[Move, ...] = ()
    blocked: dict[int, str] = {}
    """By ticket: why the plan does not take that part to its end."""
