"""`smcn cloud`: the twin."""

from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag, print_json


def cloud(
    file: Annotated[Path, typer.Argument(metavar="PLANT.toml")],
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="In place of the plant file's.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the twin of a plant, with its API and live page."""
    from smcn_twin.files.plant import load_plant_file

    loaded = load_plant_file(file)

    import asyncio

    from smcn.commands.running import load_kernels, run_until_stopped
    from smcn_cloud.server import listen
    from smcn_cloud.service import running_twin

    listener = listen(loaded.twin.port if port is None else port)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
    load_kernels()

    async def serve() -> None:
        async with running_twin(loaded.plant, loaded.twin, listener):
            if as_json:
                print_json({"url": url, "site": loaded.plant.site, "broker": loaded.twin.broker})
            else:
                print(f"The twin of {loaded.plant.site} is at {url}  Ctrl-C stops it.", flush=True)
            await asyncio.Future()

    run_until_stopped(serve(), loaded.twin.state)
