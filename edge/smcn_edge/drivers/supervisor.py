"""Finds the ports that the gateway file names, and keeps a driver running on each."""

import asyncio
import glob
import logging
import os
from collections.abc import Awaitable, Callable, Iterable, Sequence

from smcn_edge.settings import PortSettings

log = logging.getLogger(__name__)

SCAN_S = 0.25
RETRY_S = (0.1, 5.0)

Driver = Callable[[PortSettings, str], Awaitable[None]]


async def supervise(ports: Sequence[PortSettings], drive: Driver) -> None:
    """A port that two entries match, or that has two names, belongs to the first."""
    for settings in ports:
        if not _matches(settings.port):
            log.info("%s: nothing is plugged in yet", settings.port)
    running: dict[str, asyncio.Task[None]] = {}
    async with asyncio.TaskGroup() as group:
        while True:
            running = {name: task for name, task in running.items() if not task.done()}
            for settings in ports:
                for name in _matches(settings.port):
                    if name not in running and not _is_alias(name, running):
                        running[name] = group.create_task(_keep_driving(settings, name, drive))
            await asyncio.sleep(SCAN_S)


async def _keep_driving(settings: PortSettings, name: str, drive: Driver) -> None:
    """Until the port is unplugged. Whatever the driver raises stays here."""
    loop, delay_s, complaint = asyncio.get_running_loop(), RETRY_S[0], ""
    while _matches(name):
        began = loop.time()
        try:
            await drive(settings, name)
        except Exception as error:
            if loop.time() - began > RETRY_S[1]:
                delay_s, complaint = RETRY_S[0], ""
            if str(error) != complaint and _matches(name):
                complaint = str(error)
                log.warning("%s: %s; trying again", name, error, exc_info=not isinstance(error, OSError))
        await asyncio.sleep(delay_s)
        delay_s = min(2 * delay_s, RETRY_S[1])
    log.info("%s: unplugged", name)


def _is_alias(name: str, others: Iterable[str]) -> bool:
    return os.path.realpath(name) in map(os.path.realpath, others)


def _matches(port: str) -> list[str]:
    is_a_path = os.path.isabs(port)
    return (
        sorted(filter(os.path.exists, glob.glob(port))) if is_a_path and not os.path.exists(port) else [port]
    )
