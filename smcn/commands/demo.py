"""`smcn demo`: a whole site on this computer."""

from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag
from smcn.plants import ENGINE_FACTORY
from smcn_twin.errors import InputError

MAX_SPEED = 100_000


def demo(
    file: Annotated[
        Path | None, typer.Argument(metavar="[PLANT]", help="By default, an engine factory.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Of the live page; 0 takes a free one.")] = 8080,
    speed: Annotated[
        float | None, typer.Option(help="Plant seconds to a real one. By default a step takes a few seconds.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the state here, and resume from it.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="mqtt://HOST:PORT", help="In place of the embedded broker.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the live page.")] = True,
    orders: Annotated[bool, typer.Option(help="Keep the shop supplied with orders.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Run a plant on virtual controllers, with a live page."""
    from smcn_twin.files.address import broker_address
    from smcn_twin.files.plant import load_plant_file

    if speed is not None and not 0 < speed <= MAX_SPEED:
        raise InputError("--speed", "", f"must be above 0 and at most {MAX_SPEED}")
    try:
        if broker is not None:
            broker_address(broker)
            if not broker.lower().startswith("mqtt:"):
                raise ValueError("the demo has no credentials, and speaks plain mqtt:// only")
    except ValueError as error:
        raise InputError("--broker", "", str(error)) from None
    source = file or ENGINE_FACTORY
    loaded = load_plant_file(source)

    from smcn.demo.run import Options, run_demo

    run_demo(source, loaded, Options(port, speed, state, broker, browser, orders, as_json))
