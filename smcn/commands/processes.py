"""Shares independent runs among processes, and shows how far they are."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Run = TypeVar("Run")
Result = TypeVar("Result")


def run_all(function: Callable[[Run], Result], runs: Sequence[Run], workers: int) -> list[Result]:
    """In the order of `runs`, whatever the number of workers. Progress shows only on a terminal."""
    from rich.console import Console
    from rich.progress import track

    console, results = Console(stderr=True), _results(function, runs, workers)
    quiet = not console.is_terminal
    return list(track(results, "Simulating", len(runs), console=console, transient=True, disable=quiet))


def _results(function: Callable[[Run], Result], runs: Sequence[Run], workers: int) -> Iterator[Result]:
    import signal
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    if workers < 2:
        yield from map(function, runs)
        return
    pool = ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield from pool.map(function, runs)
    finally:
        pool.shutdown(cancel_futures=True)
