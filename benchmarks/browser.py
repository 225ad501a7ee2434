"""Debian's Chromium, for the dashboard's tests, benchmark and screenshot."""

import contextlib
import shutil
from collections.abc import Iterator

from playwright.sync_api import Browser, sync_playwright

QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    program = shutil.which("chromium")
    if program is None:
        raise SystemExit("this needs chromium: sudo apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET_FLAGS)


def large_plant(systems: int) -> str:
    """A plant file with 100 vertices to a system: itself, 10 cells of 8 machines, and 9 vehicles."""
    service = 'services = [{ id = "1", cost = 1, process_s = 60 }]'
    lines = ["format = 1", 'site = "large"']
    for s in range(1, systems + 1):
        lines.append(f"systems.s{s} = {{}}")
        lines += (f'vehicles.v{s}-{v} = {{ system = "s{s}", {service} }}' for v in range(1, 10))
        for c in range(1, 11):
            lines.append(f'cells.c{s}-{c} = {{ system = "s{s}" }}')
            lines += (f'machines.m{s}-{c}-{m} = {{ cell = "c{s}-{c}", {service} }}' for m in range(1, 9))
    return "\n".join([*lines, 'products.bracket = { route = ["c1-1", "c1-2"] }', ""])
