"""smcn keeps a factory producing when its machines fail."""

import typing as _typing

if _typing.TYPE_CHECKING:
    from smcn.client import Client, TwinError
    from smcn.scheduling.api import recover, schedule, whatif
    from smcn.scheduling.study import Study
    from smcn_twin.errors import InfeasibleError, InputError
    from smcn_twin.planning.schedule.timetable import Recovery, Timetable

__all__ = [
    "Client",
    "InfeasibleError",
    "InputError",
    "Recovery",
    "Study",
    "Timetable",
    "TwinError",
    "recover",
    "schedule",
    "whatif",
]

# These load on first use, so that `smcn --help` and `smcn edge` start without numpy.
_HOMES = {
    "smcn.client": ("Client", "TwinError"),
    "smcn.scheduling.api": ("recover", "schedule", "whatif"),
    "smcn.scheduling.study": ("Study",),
    "smcn_twin.errors": ("InfeasibleError", "InputError"),
    "smcn_twin.planning.schedule.timetable": ("Recovery", "Timetable"),
}


def __getattr__(name: str) -> object:
    from importlib import import_module

    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
