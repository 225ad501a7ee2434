"""What the commands that run until they are stopped have in common."""

import asyncio
import contextlib
import logging
import signal
import sqlite3
import sys
import time
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Literal, NoReturn

from smcn.commands.logs import PERIOD_S, ServiceLog, say, start_logging
from smcn.commands.notify import notify, watchdog_s
from smcn_twin.errors import InputError

log = logging.getLogger("smcn")

SETTLE_S = 0.5
"""Work that fails within this time was never ready, so `systemctl start` reports the failure."""


def run_until_stopped(
    work: Coroutine[None, None, None],
    state: Path,
    log_level: int = logging.INFO,
    reload: Callable[[], None] | None = None,
) -> None:
    """Ctrl-C and SIGTERM cancel `work`, once, so that it can clean up. A failing system exits 1.

    SIGHUP calls `reload` on the event loop, or without one stops the work too.
    """
    with contextlib.closing(work):
        service_log = start_logging(log_level)
        try:
            try:
                asyncio.run(_serve(work, reload, service_log))
            finally:
                service_log.end_period()
        except Exception as error:
            _fail(error, state)


def load_kernels(*roles: Literal["twin", "market"]) -> None:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    text = "Loading the solvers; the first run takes a while to compile them."
    notify(f"STATUS={text}")
    if not console.is_terminal:
        say(text, logging.INFO)
    columns = SpinnerColumn(), TextColumn(text), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        progress.add_task("")
        if "market" in roles:
            from smcn_twin.market import choose

            choose.warm_up()
        if "twin" in roles or not roles:
            from smcn_twin.planning import warm_up as planning

            planning.warm_up()


async def _serve(
    work: Coroutine[None, None, None], reload: Callable[[], None] | None, service_log: ServiceLog
) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.create_task(work)

    def stop() -> None:
        if not task.cancelling():
            notify("STOPPING=1", "STATUS=Stopping")
            task.cancel()

    def hang_up() -> None:
        if reload is None:
            stop()
        elif not task.cancelling():
            _reload(reload)

    def every(period_s: float, action: Callable[[], None]) -> None:
        action()
        loop.call_later(period_s, every, period_s, action)

    loop.add_signal_handler(signal.SIGINT, stop)
    loop.add_signal_handler(signal.SIGTERM, stop)
    if reload or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        loop.add_signal_handler(signal.SIGHUP, hang_up)
    every(PERIOD_S, service_log.end_period)
    # The sign of life comes from the loop itself, so a loop that is stuck falls silent.
    if timeout_s := watchdog_s():
        every(timeout_s / 4, lambda: notify("WATCHDOG=1"))
    await asyncio.wait([task], timeout=SETTLE_S)
    if not (task.done() or task.cancelling()):
        notify("READY=1", "STATUS=Running")
    with contextlib.suppress(asyncio.CancelledError):
        await task


def _reload(reload: Callable[[], None]) -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
    status = "Running"
    try:
        reload()
    except InputError as error:
        log.error("%s; the old configuration stays in force", error)
        status = f"Running with the old configuration: {error}"
    except Exception:
        log.exception("the configuration could not be reloaded")
        status = "Running; the last reload failed"
    notify("READY=1", f"STATUS={status}")


def _fail(error: Exception, state: Path) -> NoReturn:
    causes = _leaves(error)
    known = [each for each in causes if isinstance(each, InputError | sqlite3.Error | OSError)]
    if len(known) < len(causes):
        log.critical("stopped by an unexpected error", exc_info=error)
    for cause in known:
        if isinstance(cause, InputError):
            raise cause from None
    if stored := [each for each in known if isinstance(each, sqlite3.Error)]:
        say(f"smcn: {state}: the state cannot be stored: {stored[0]}")
    elif known:
        say(f"smcn: {known[0]}")
    sys.exit(1)


def _leaves(error: BaseException) -> list[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        return [leaf for each in error.exceptions for leaf in _leaves(each)]
    return [error]
