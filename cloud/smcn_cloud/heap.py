"""Gives freed memory back to the system."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def trim() -> None:
    """glibc keeps the holes that large buffers leave in its heap, which makes a long run's size creep."""
    if _trim:
        _trim(ctypes.c_size_t(0))
