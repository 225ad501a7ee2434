"""`smcn edge`: the gateway."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag, print_json


def edge(file: Annotated[Path, typer.Argument(metavar="GATEWAY.toml")], as_json: JsonFlag = False) -> None:
    """Run a gateway between controllers and the broker."""
    from smcn.commands.running import run_until_stopped
    from smcn_edge.gateway import Gateway
    from smcn_edge.settings import load_settings
    from smcn_edge.store import Store

    settings = load_settings(file)
    store = Store(settings.state, settings.id, settings.outbox_mb)
    gateway = Gateway(settings, store)
    if as_json:
        print_json({"id": settings.id, "site": settings.site, "broker": settings.broker})
    else:
        print(
            f"Gateway {settings.id} of site {settings.site}, broker {settings.broker}. Ctrl-C stops it.",
            flush=True,
        )

    def reload() -> None:
        gateway.reconfigure(load_settings(file))
        logging.getLogger(__name__).info("the gateway file is reloaded")

    try:
        run_until_stopped(gateway.run(), settings.state, reload=reload)
    finally:
        store.close()
