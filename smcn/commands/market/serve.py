"""`smcn market serve`: the platform."""

from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.cloud import ListenOption, PortOption, open_listener
from smcn.commands.output import JsonFlag, print_json


def serve(
    file: Annotated[Path, typer.Argument(metavar="MARKET.toml")],
    port: PortOption = None,
    address: ListenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a market's platform, with its API and page."""
    import asyncio

    from smcn.commands.running import load_kernels, run_until_stopped
    from smcn_cloud.market.service import running_market
    from smcn_twin.files.market import load_market_file

    market, settings, _ = load_market_file(file)
    listener, url = open_listener(settings, port, address)
    load_kernels("market")

    async def run() -> None:
        async with running_market(market, settings, listener):
            if as_json:
                print_json({"url": url, "market": market.id, "broker": settings.broker})
            else:
                print(f"Market {market.id} is at {url}  Ctrl-C stops it.", flush=True)
            await asyncio.Future()

    run_until_stopped(run(), settings.state)
