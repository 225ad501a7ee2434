"""A controller under test: its port, and the ways in which the rig can act on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from smcn_twin.model.ids import WAREHOUSE

SwitchName = Literal["reset", "fault", "freeze", "power"]
AT_REST: dict[SwitchName, bool] = {"power": True, "freeze": False, "fault": False, "reset": False}


class Failure(Exception):
    """A scenario did not go as the protocol says. The text is for the report."""


@dataclass(frozen=True)
class Line:
    """A modem line of the board's own port, which is asserted for on unless it is inverted."""

    name: str
    is_inverted: bool = False


@dataclass(frozen=True)
class Commands:
    """Argument lists, run without a shell. An empty one does nothing."""

    on: tuple[str, ...]
    off: tuple[str, ...] = ()
    directory: str = "."


Switch = Line | Commands | Callable[[bool], None]


@dataclass(frozen=True, kw_only=True)
class Board:
    name: str
    port: Callable[[], str]
    """Gives a path or a pyserial URL, which can be another after the power was off."""
    baud: int = 115200
    switches: Mapping[SwitchName, Switch] = field(default_factory=dict)
    job_s: float | None = None
    """How long an operation, or one leg of a trip, really takes. None is the nominal time of its command."""
    timeout_s: float = 15.0
    """How long to wait for any one thing, beyond the time of a job."""
    service: str | None = None
    """None is the first that the controller offers."""
    source: str = WAREHOUSE
    target: str = WAREHOUSE
