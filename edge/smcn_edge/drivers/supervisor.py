"""Finds the ports that the gateway file names, and keeps a driver running on each."""

import asyncio
import glob
import logging
import os
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Protocol, TypeVar

from smcn_wire.retry import Retry

log = logging.getLogger(__name__)

SCAN_S = 0.25
RETRY_S = (0.1, 5.0)


class Entry(Protocol):
    @property
    def port(self) -> str: ...


E = TypeVar("E", bound=Entry)
Driver = Callable[[E, str], Awaitable[None]]


async def supervise(ports: Sequence[E], drive: Driver[E]) -> None:
    """A port that two entries match, or that has two names, belongs to the first. `ports` may change."""
    for settings in ports:
        if not _matches(settings.port):
            log.info("%s: nothing is plugged in yet", settings.port)
    running: dict[str, tuple[E, asyncio.Task[None]]] = {}
    async with asyncio.TaskGroup() as group:
        while True:
            running = {name: entry for name, entry in running.items() if not entry[1].done()}
            owners = _owners(ports)
            for name, (settings, task) in running.items():
                # A link can appear after its port, which a later entry's glob has then taken already.
                owner, _ = owners.pop(os.path.realpath(name), (settings, name))  # noqa: ASYNC240
                if (owner != settings or settings not in ports) and not task.cancelling():
                    task.cancel()
            for settings, name in owners.values():
                running[name] = settings, group.create_task(_drive_port(settings, name, drive))
            await asyncio.sleep(SCAN_S)


async def keep_driving(
    name: str, drive: Callable[[], Awaitable[None]], is_present: Callable[[], object] = lambda: True
) -> None:
    """Start the driver again, with back-off, whenever it ends. Whatever it raises stays here."""
    retry = Retry(*RETRY_S)
    while is_present():
        try:
            await drive()
        except Exception as error:
            if retry.has_lasted:
                retry.forgive()
            if is_present() and retry.is_news(str(error)):
                log.warning("%s: %s; trying again", name, error, exc_info=not isinstance(error, OSError))
        if (task := asyncio.current_task()) and task.cancelling():
            # An error while cleaning up takes the place of the cancellation.
            raise asyncio.CancelledError
        await retry.pause()


async def _drive_port(settings: E, name: str, drive: Driver[E]) -> None:
    await keep_driving(name, partial(drive, settings, name), partial(_matches, name))
    log.info("%s: unplugged", name)


def _owners(ports: Sequence[E]) -> dict[str, tuple[E, str]]:
    """By real path: the first entry that matches it, and the name under which it does."""
    owners: dict[str, tuple[E, str]] = {}
    for settings in ports:
        for name in _matches(settings.port):
            owners.setdefault(os.path.realpath(name), (settings, name))
    return owners


def _matches(port: str) -> list[str]:
    is_a_path = os.path.isabs(port)
    return (
        sorted(filter(os.path.exists, glob.glob(port))) if is_a_path and not os.path.exists(port) else [port]
    )
