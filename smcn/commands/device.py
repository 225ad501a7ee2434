"""`smcn device`: a stand-in for one machine or vehicle."""

import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smcn.commands.broker import vacant_port
from smcn.commands.output import JsonFlag, print_json
from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_hil.stand_in import StandIn


def device(
    file: Annotated[Path, typer.Argument(metavar="PLANT.toml")],
    name: Annotated[str, typer.Argument(metavar="ID", help="A machine or vehicle of that plant.")],
    qemu: Annotated[
        int | None,
        typer.Option(metavar="PORT", min=0, max=65535, help="Be the STM32 firmware in QEMU, on this port."),
    ] = None,
    opcua: Annotated[
        int | None, typer.Option(metavar="PORT", min=0, max=65535, help="Be an OPC UA server on this port.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Stand in for a machine or vehicle, for a gateway to drive.

    By default it is a virtual controller at ports/ID beside the plant file. It runs at the plant's
    clock_rate. SIGUSR1 fails it, and the next one repairs it.
    """
    import asyncio
    import logging
    import signal

    from smcn.commands.running import run_until_stopped

    if qemu is not None and opcua is not None:
        raise InputError("--opcua", "", "cannot go with --qemu; a device is one or the other")
    opening = _stand_in(file, name, qemu, opcua)

    async def serve() -> None:
        signalled = asyncio.Queue[None]()
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, signalled.put_nowait, None)
        with opening as running:
            if as_json:
                print_json({"id": name, "address": running.address, "section": running.section})
            else:
                print(
                    f"# {name} is {running.what}. `kill -USR1 {os.getpid()}` fails or repairs it, and "
                    f"Ctrl-C stops it.\n# For the gateway file:\n{running.section}",
                    flush=True,
                )
            is_failed = False
            while True:
                await signalled.get()
                running.fault(is_failed := not is_failed)
                logging.getLogger("smcn").info("%s %s", name, "has failed" if is_failed else "is repaired")

    run_until_stopped(serve(), file)


def _stand_in(
    file: Path, name: str, qemu: int | None, opcua: int | None
) -> "AbstractContextManager[StandIn]":
    from smcn_bridge.messages import MAX_SERVICES
    from smcn_hil.stand_in import behind_opcua, in_qemu, on_terminal
    from smcn_twin.files.plant import load_plant_file

    loaded = load_plant_file(file)
    devices = {each.id: each for each in (*loaded.plant.vertices.values(), *loaded.spares) if each.is_device}
    if not (vertex := devices.get(name)):
        raise InputError(file, "", f"has no machine or vehicle {name!r}")
    if not 0 < len(vertex.services) <= MAX_SERVICES:
        raise InputError(file, name, f"a stand-in needs 1 to {MAX_SERVICES} services to announce")
    system, rate = str(loaded.plant.system_of(str(vertex.parent))), loaded.twin.clock_rate
    if qemu is not None:
        if rate != int(rate):
            raise InputError(file, "twin.clock_rate", "must be a whole number for a board in QEMU")
        return in_qemu(vertex, system, int(rate), vacant_port("--qemu", qemu))
    if opcua is not None:
        if vertex.kind != "machine":
            raise InputError("--opcua", "", f"is for machines, and {name} is a vehicle")
        return behind_opcua(vertex, system, rate, vacant_port("--opcua", opcua))
    return on_terminal(vertex, system, rate, file.parent / "ports" / name)
