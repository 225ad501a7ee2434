"""A broker and a market's platform, with a demo of its own for each of the market's plants."""

import asyncio
import contextlib
import json
import logging
import socket
import subprocess
import tempfile
from pathlib import Path

from smcn.commands.output import print_json
from smcn.commands.running import load_kernels, run_until_stopped
from smcn.demo.run import START_S, Options, open_page
from smcn_cloud.market.service import running_market
from smcn_cloud.server import listen
from smcn_hil.broker import embedded_broker
from smcn_hil.process import SMCN, child, last_words
from smcn_twin.errors import InputError
from smcn_twin.files.market import load_market_file
from smcn_twin.files.plant import load_plant_file
from smcn_twin.files.twin import TwinSettings
from smcn_twin.market.settings import Market

MAX_PLANTS = 8


def run_market_demo(source: Path, options: Options) -> None:
    market, _, files = load_market_file(source)
    if not 1 <= len(files) <= MAX_PLANTS:
        raise InputError(source, "demo.plants", f"must list from 1 to {MAX_PLANTS} plant files")
    plants: dict[str, Path] = {}
    for file in files:
        loaded = load_plant_file(file)
        if not loaded.twin.market or loaded.twin.market.id != market.id:
            raise InputError(file, "market.id", f"must be {market.id!r}, as in {source}")
        if plants.setdefault(loaded.plant.site, file) is not file:
            raise InputError(file, "site", f"is that of {plants[loaded.plant.site]} too")
    with listen(options.port) as listener:
        # Here once, rather than in each plant at the same time.
        load_kernels("market", "twin")
        with tempfile.TemporaryDirectory(prefix="smcn-market-") as scratch:
            state = (options.state or Path(scratch)).absolute()
            run_until_stopped(
                _run(market, plants, options, listener, state, Path(scratch)), state, logging.WARNING
            )


async def _run(
    market: Market,
    plants: dict[str, Path],
    options: Options,
    listener: socket.socket,
    state: Path,
    scratch: Path,
) -> None:
    speed, url = options.speed or 1.0, f"http://127.0.0.1:{listener.getsockname()[1]}/"
    async with contextlib.AsyncExitStack() as stack:
        broker = stack.enter_context(embedded_broker(scratch))
        settings = TwinSettings(broker=broker, state=state, clock_rate=speed)
        exchange = await stack.enter_async_context(running_market(market, settings, listener))
        processes, logs = {}, {site: scratch / f"plant-{site}.log" for site in plants}
        for number, (site, file) in enumerate(plants.items(), 1):
            flags = ["--port", options.port and options.port + number, "--speed", speed, "--broker", broker]
            flags += ["--state", state / "plants" / site, "--orders" if options.orders else "--no-orders"]
            command = [*SMCN, "demo", str(file.absolute()), "--no-browser", "--json", *map(str, flags)]
            processes[site] = stack.enter_context(child(command, logs[site]))
        for process in processes.values():
            stack.callback(process.terminate)
        for _ in range(20 * START_S):
            await _watch(processes, logs, 0.1)
            pages = {site: page for site, log in logs.items() if (page := _page(log))}
            if len(pages) == len(plants) and pages.keys() <= exchange.platform.members.latest.keys():
                break
        else:
            raise OSError(f"not every plant has joined the market within {2 * START_S} s")
        if options.as_json:
            print_json({"url": url, "plants": pages, "broker": broker, "speed": speed, "state": str(state)})
        else:
            lines = (f"    {page}  {name}" for name, page in {**pages, "(the market)": url}.items())
            print(f"Market {market.id} is running at {speed:g} times real speed.\n", *lines, sep="\n")
            hint = "Fail a plant's only machine for a step, and open a blocked order."
            print(f"\n{hint} Ctrl-C stops everything.", flush=True)
        if options.browser:
            await open_page(next(iter(pages.values())))
        while True:
            await _watch(processes, logs, 1.0)


async def _watch(processes: dict[str, subprocess.Popen[bytes]], logs: dict[str, Path], for_s: float) -> None:
    await asyncio.sleep(for_s)
    for site, process in processes.items():
        if process.poll() is not None:
            raise OSError(f"plant {site} has stopped: {last_words(logs[site])}")


def _page(log: Path) -> str | None:
    """The address that a plant prints once it is running."""
    for line in log.read_text(errors="replace").splitlines(keepends=True):
        if line.startswith('{"url"') and line.endswith("\n"):
            return str(json.loads(line)["url"])
    return None
