"""The decorator of kernels that only other kernels call."""

from collections.abc import Callable

from smcn_twin.kernel import P, R, cached


def inner_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that Python must not call: it lacks the wrappers, which are slow to compile."""
    return cached(function, nogil=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


def spliced(function: Callable[P, R]) -> Callable[P, R]:
    """Compiled as a part of its one caller. Each level of calls would optimise all that is below it again."""
    return cached(function, inline="always")
