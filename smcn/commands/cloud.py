"""`smcn cloud`: the twin."""

import socket
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smcn.commands.output import JsonFlag, print_json
from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_twin.files.twin import TwinSettings

PortOption = Annotated[int | None, typer.Option(min=0, max=65535, help="In place of the file's.")]
ListenOption = Annotated[
    str | None,
    typer.Option("--listen", metavar="ADDRESS", help="Any but loopback needs tokens; 0.0.0.0 is all."),
]


def cloud(
    file: Annotated[Path, typer.Argument(metavar="PLANT.toml")],
    port: PortOption = None,
    address: ListenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the twin of a plant, with its API and live page."""
    from smcn_twin.files.plant import load_plant_file

    loaded = load_plant_file(file)
    listener, url = open_listener(loaded.twin, port, address)

    import asyncio

    from smcn.commands.running import load_kernels, run_until_stopped
    from smcn_cloud.service import Service, running_twin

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


def open_listener(
    settings: "TwinSettings", port: int | None, address: str | None
) -> tuple[socket.socket, str]:
    """With the address of its page. The flags win over the file."""
    from smcn_twin.files.web import listen_address

    try:
        web = replace(settings.web, listen=listen_address(address or settings.web.listen))
    except ValueError as error:
        raise InputError("--listen", "", str(error)) from None

    from smcn_cloud.server import listen, page_url

    listener = listen(settings.port if port is None else port, web)
    return listener, page_url(listener, web)
