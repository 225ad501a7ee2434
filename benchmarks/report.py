"""The table that every benchmark prints."""

import os
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.table import Table

MISSES_FILE = "SMCN_BENCH_MISSES"
"""The environment variable by which the runner names a file for the rows that miss their goals."""


class Row(NamedTuple):
    measure: str
    goal: str
    result: str
    met: bool


def latency(times_ms: Sequence[float]) -> tuple[str, float]:
    """The median and 99th percentile in words, and the latter as a number."""
    p99_ms = statistics.quantiles(times_ms, n=100, method="inclusive")[-1]
    return f"p50 {statistics.median(times_ms):.2f} ms, p99 {p99_ms:.2f} ms", p99_ms


def conclude(rows: Iterable[Row]) -> int:
    """Print the rows, and return the exit status: 1 if one misses its goal."""
    table, misses = Table("measure", "goal", "result", "met"), []
    for row in rows:
        table.add_row(row.measure, row.goal, row.result, "yes" if row.met else "NO")
        if not row.met:
            misses.append(f"{row.measure}: {row.result}; the goal is {row.goal}".replace("\n", "; "))
    Console(markup=False).print(table)
    if file := os.environ.get(MISSES_FILE):
        Path(file).write_text("\n".join(misses), encoding="utf-8")
    return int(bool(misses))
