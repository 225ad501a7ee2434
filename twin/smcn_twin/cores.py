"""How many searches or runs can go on at once."""

import os


def cores() -> int:
    """Those that this process may use. A container or a unit may allow fewer than the computer has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
