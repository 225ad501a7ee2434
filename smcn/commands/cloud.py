"""`smcn cloud`: the twin."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag, print_json
from smcn_twin.errors import InputError


def cloud(
    file: Annotated[Path, typer.Argument(metavar="PLANT.toml")],
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="In place of the plant file's.")] = None,
    address: Annotated[
        str | None,
        typer.Option("--listen", metavar="ADDRESS", help="Any but loopback needs tokens; 0.0.0.0 is all."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the twin of a plant, with its API and live page."""
    from smcn_twin.files.plant import load_plant_file
    from smcn_twin.files.web import listen_address

    loaded = load_plant_file(file)
    try:
        web = replace(loaded.twin.web, listen=listen_address(address or loaded.twin.web.listen))
    except ValueError as error:
        raise InputError("--listen", "", str(error)) from None

    import asyncio

    from smcn.commands.running import load_kernels, run_until_stopped
    from smcn_cloud.server import listen, page_url
    from smcn_cloud.service import Service, running_twin

    listener = listen(loaded.twin.port if port is None else port, web)
    url = page_url(listener, web)
    load_kernels()

    services: list[Service] = []

    def reload() -> None:
        again = load_plant_file(file)
        for service in services:
            service.reconfigure(again.plant, again.twin)

    async def serve() -> None:
        async with running_twin(loaded.plant, loaded.twin, listener) as service:
            services.append(service)
            if as_json:
                print_json({"url": url, "site": loaded.plant.site, "broker": loaded.twin.broker})
            else:
                print(f"The twin of {loaded.plant.site} is at {url}  Ctrl-C stops it.", flush=True)
            await asyncio.Future()

    run_until_stopped(serve(), loaded.twin.state, reload=reload)
