"""How the search's kernels are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

from numba import njit

P = ParamSpec("P")
R = TypeVar("R")


def bare_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that cannot allocate, and so counts no references to its arrays.

    The counts are atomic, and all threads share the shop's arrays: they would cost more than a move does.
    """
    compiler = njit(nogil=True, cache=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
    return cast("Callable[P, R]", compiler(function))
