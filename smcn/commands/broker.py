"""`smcn broker`: the demo's broker by itself."""

import os
from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag, print_json
from smcn_twin.errors import InputError


def broker(
    port: Annotated[int, typer.Option(min=0, max=65535, help="On loopback; 0 takes a free one.")] = 1883,
    as_json: JsonFlag = False,
) -> None:
    """Run an MQTT broker for a trial on this computer."""
    import asyncio
    import tempfile

    from smcn.commands.running import run_until_stopped
    from smcn_hil.broker import embedded_process
    from smcn_hil.process import last_words

    port = vacant_port("--port", port)
    url = f"mqtt://127.0.0.1:{port}"

    async def serve(directory: Path) -> None:
        with embedded_process(directory, port) as process:
            if as_json:
                print_json({"broker": url})
            else:
                print(f"A broker without passwords is at {url}  Ctrl-C stops it.", flush=True)
            await asyncio.to_thread(process.wait)
            raise OSError(f"the broker has stopped: {last_words(directory / 'nats-server.log')}")

    with tempfile.TemporaryDirectory(prefix="smcn-broker-") as scratch:
        run_until_stopped(serve(Path(scratch)), Path(scratch))


def vacant_port(flag: str, port: int) -> int:
    """Asked beforehand, since whoever has the port would pass for the server that we start."""
    from smcn_hil.broker import free_port

    try:
        return free_port(port)
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(flag, "", f"cannot listen on port {port}: {cause}; choose another") from None
