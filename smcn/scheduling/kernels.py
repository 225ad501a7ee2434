"""Loads the solvers' kernels before a search, so that its time limit is all its own."""

import logging
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event

from smcn_twin.planning.offline import OfflineShop
from smcn_twin.planning.problem import Solver
from smcn_twin.planning.schedule import solve
from smcn_twin.planning.warm_up import warm_up


class _Note(event.Listener):
    said = False

    def on_start(self, event: Any) -> None:
        if not self.said:
            logging.getLogger("smcn").warning("smcn: compiling the solver; later runs start at once")
        self.said = True

    def on_end(self, event: Any) -> None:
        """The note needs no sequel."""


def compile_noted() -> AbstractContextManager[None]:
    """Explain the wait, if a kernel is not in the cache."""
    return event.install_listener("numba:compile", _Note())


def load_kernels(shop: OfflineShop, solver: Solver = "tabu", recovers: bool = True) -> None:
    with compile_noted():
        solve.warm_up(solver)
        if recovers or shop.tables:
            warm_up(offline=True)
