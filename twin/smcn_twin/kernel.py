"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

from numba import njit

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, keep the result on disk, and let other threads run during a call."""
    return cast("Callable[P, R]", njit(nogil=True, cache=True, error_model="numpy")(function))
