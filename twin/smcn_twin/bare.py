"""How the kernels of the searches are compiled."""

import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from numba import njit

from smcn_twin.kernel import cached

P = ParamSpec("P")
R = TypeVar("R")

_njit: Any = njit
"""Its stubs leave out the options that are used here."""
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# The option is private to numba. Should a release drop it, the search is slower and gives the same plans.
if hasattr(getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None), "_nrt"):
    _OPTIONS["_nrt"] = False


signed = cast("Callable[[Any], int]", np.int64)
"""Numba would unify an unsigned index and a signed one as a float."""


def bare_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that cannot allocate, and so counts no references to its arrays.

    The counts are atomic, and all threads share the shop's arrays: they would cost more than a move does.
    """
    return cached(function, **_OPTIONS)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a bare kernel, which Python cannot call. A call would copy seven words for each array."""
    return cast("Callable[P, R]", _njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """Like `inlined`, for a part that is too large to compile again at each call."""
    return cast("Callable[P, R]", _njit(no_cpython_wrapper=True, **_OPTIONS)(function))
