"""`smcn market demo`: a market and its plants on this computer."""

from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.demo import MAX_SPEED
from smcn.commands.output import JsonFlag
from smcn.plants import THREE_PLANTS


def demo(
    file: Annotated[
        Path | None, typer.Argument(metavar="[MARKET.toml]", help="By default, three plants in a valley.")
    ] = None,
    port: Annotated[
        int,
        typer.Option(min=0, max=65000, help="Of the market; the plants take the next. 0 takes free ones."),
    ] = 8090,
    speed: Annotated[
        float, typer.Option(min=0.001, max=MAX_SPEED, help="Plant seconds to a real one.")
    ] = 100,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the state here, and resume from it.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the first plant's live page.")] = True,
    orders: Annotated[bool, typer.Option(help="Keep the plants supplied with orders.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Run a market, and its plants on virtual controllers."""
    from smcn.demo.market import run_market_demo
    from smcn.demo.run import Options

    run_market_demo(file or THREE_PLANTS, Options(port, speed, state, None, browser, orders, as_json))
