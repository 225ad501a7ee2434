"""smcn keeps a factory producing when its machines fail."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from smcn.client import Client, TwinError
    from smcn.scheduling.api import recover, schedule, whatif
    from smcn.scheduling.study import Case, Exposure, Failure, Study
    from smcn_twin.errors import InfeasibleError, InputError
    from smcn_twin.schedule.timetable import Haul, Recovery, Repair, Slot, Timetable

__all__ = [
    "Case",
    "Client",
    "Exposure",
    "Failure",
    "Haul",
    "InfeasibleError",
    "InputError",
    "Recovery",
    "Repair",
    "Slot",
    "Study",
    "Timetable",
    "TwinError",
    "recover",
    "schedule",
    "whatif",
]

# These load on first use, so that `smcn --help` and `smcn edge` start without numpy.
_HOMES = (
    "smcn_twin.errors",
    "smcn.client",
    "smcn_twin.schedule.timetable",
    "smcn.scheduling.study",
    "smcn.scheduling.api",
)


def __getattr__(name: str) -> object:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(home), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
