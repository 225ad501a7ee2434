"""What the commands that run until they are stopped have in common."""

import asyncio
import contextlib
import logging
import signal
import sqlite3
import sys
from collections.abc import Coroutine
from pathlib import Path


def run_until_stopped(work: Coroutine[None, None, None], state: Path, log_level: int = logging.INFO) -> None:
    """Ctrl-C and SIGTERM cancel `work`, once, so that it can clean up. A failing system exits 1."""
    logging.basicConfig(level=log_level, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("uvicorn").setLevel(logging.WARNING)
    try:
        asyncio.run(_stoppable(work))
    except* sqlite3.Error as errors:
        sys.exit(f"smcn: {state}: the state cannot be stored: {errors.exceptions[0]}")
    except* OSError as errors:
        sys.exit(f"smcn: {errors.exceptions[0]}")


def load_kernels() -> None:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    text = "Loading the solvers; the first run takes a while to compile them."
    if not console.is_terminal:
        console.print(text, soft_wrap=True)
    columns = SpinnerColumn(), TextColumn(text), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        progress.add_task("")
        from smcn_twin.configure import solve as configuration
        from smcn_twin.schedule import solve as scheduling

        configuration.warm_up()
        scheduling.warm_up()


async def _stoppable(work: Coroutine[None, None, None]) -> None:
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:
            asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
    with contextlib.suppress(asyncio.CancelledError):
        await task
