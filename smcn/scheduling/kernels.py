"""Loads the solvers' kernels before a search, so that its time limit is all its own."""

import logging
from contextlib import AbstractContextManager
from time import perf_counter
from typing import Any

from numba.core import event

from smcn_twin.files.fjs import parse_fjs
from smcn_twin.planning.recover.settle import settle
from smcn_twin.planning.schedule.problem import Solver, Stop
from smcn_twin.planning.schedule.solve import solve, warm_up

_SAMPLE = "2 2\n2 2 1 2 2 3 1 2 2\n2 1 1 3 2 1 1 2 4"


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


def load_solver(solver: Solver) -> None:
    warm_up(solver)
    problem, stop = parse_fjs(_SAMPLE, "").problem, Stop(iterations=1)
    found = solve(problem, stop, clock=perf_counter, solver=solver)
    settle(problem, found, problem.machine[found.option], 0.0, stop, 0, perf_counter)
