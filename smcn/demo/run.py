"""Starts the parts of the demo in order, and stops them all."""

import asyncio
import contextlib
import logging
import os
import socket
import sys
import tempfile
import webbrowser
from dataclasses import dataclass, replace
from pathlib import Path

from smcn.commands.output import print_json
from smcn.commands.running import load_kernels, run_until_stopped
from smcn.demo.customers import keep_ordering
from smcn.demo.staging import default_speed, stage
from smcn_cloud.server import listen
from smcn_cloud.service import running_twin
from smcn_cloud.twin import Twin
from smcn_hil.api import rig_routes
from smcn_hil.broker import embedded_broker
from smcn_hil.process import last_words
from smcn_hil.proxy import Proxy
from smcn_hil.site import Site, check_size
from smcn_twin.errors import InputError
from smcn_twin.files.address import broker_address
from smcn_twin.files.plant import PlantFile
from smcn_twin.files.twin import TwinSettings

START_S = 60


@dataclass(frozen=True)
class Options:
    port: int
    speed: float | None
    state: Path | None
    broker: str | None
    browser: bool
    orders: bool
    as_json: bool


def run_demo(source: Path, loaded: PlantFile, options: Options) -> None:
    try:
        plant, notes = stage(loaded.plant)
        check_size(plant, loaded.spares)
    except ValueError as error:
        raise InputError(source, "", str(error)) from None
    if options.broker:
        _check_broker(options.broker)
    for note in notes:
        print(note, file=sys.stderr)
    with listen(options.port) as listener:
        # Before any process starts, so that Ctrl-C during a compilation has nothing to clean up.
        load_kernels()
        with tempfile.TemporaryDirectory(prefix="smcn-demo-") as scratch:
            state = (options.state or Path(scratch)).absolute()
            # The embedded broker is the demo's own, so no market can be on it.
            market = replace(joins, broker=None) if (joins := loaded.twin.market) and options.broker else None
            staged = replace(loaded, plant=plant, twin=TwinSettings(state=state, market=market))
            run_until_stopped(_run(staged, options, listener, Path(scratch)), state, logging.WARNING)


async def _run(loaded: PlantFile, options: Options, listener: socket.socket, scratch: Path) -> None:
    plant, state = loaded.plant, loaded.twin.state
    speed, url = options.speed or default_speed(plant), f"http://127.0.0.1:{listener.getsockname()[1]}/"
    async with contextlib.AsyncExitStack() as stack:
        broker = options.broker or stack.enter_context(embedded_broker(scratch))
        site = stack.enter_context(
            Site(plant, loaded.spares, speed, broker, state, loaded.opcua, loaded.readers, max_completed=0)
        )
        link = Proxy(broker_address(broker))
        await asyncio.to_thread(stack.enter_context, link)
        settings = replace(loaded.twin, broker=link.url, clock_rate=speed)
        twin = (
            await stack.enter_async_context(running_twin(plant, settings, listener, [rig_routes(site, link)]))
        ).twin
        site.start_gateways()
        await _until_online(twin, site)
        if options.as_json:
            print_json({"url": url, "broker": broker, "speed": speed, "state": str(state)})
        else:
            print(f"{plant.site} is running at {speed:g} times real speed. Its live page is\n\n    {url}\n")
            print("Choose a busy machine there and fail it. Ctrl-C stops everything.", flush=True)
        if options.browser:
            await open_page(url)
        await (keep_ordering(twin) if options.orders else asyncio.Future())


async def open_page(url: str) -> None:
    # Without a display, Python would start a text browser in this terminal.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        await asyncio.to_thread(webbrowser.open, url)


async def _until_online(twin: Twin, site: Site) -> None:
    plugged = {name for name, device in site.devices.items() if device.plugged}
    for _ in range(START_S * 20):
        await asyncio.sleep(0.05)
        for system, process in site.gateways.items():
            if process.poll() is not None:
                raise OSError(f"gateway {system} has stopped: {last_words(site.log_of(system))}")
        if not twin.causes and plugged <= twin.mirror.equipment.owners.keys():
            return
    missing = sorted(plugged - twin.mirror.equipment.owners.keys())
    raise OSError(f"these devices did not reach the twin within {START_S} s: {', '.join(missing)}")


def _check_broker(broker: str) -> None:
    try:
        socket.create_connection(broker_address(broker), timeout=5).close()
    except OSError as error:
        raise InputError("--broker", "", f"{broker} cannot be reached: {error.strerror or error}") from None
