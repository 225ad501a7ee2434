"""`smcn init`: files to start from."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag, print_json
from smcn.plants import STARTER
from smcn_twin.errors import InputError


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write; made if it is missing.")],
    as_json: JsonFlag = False,
) -> None:
    """Write a commented plant file and gateway file to start from."""
    plant, gateway = files = (directory / "plant.toml", directory / "gateway.toml")
    for file in files:
        if os.path.lexists(file):
            raise InputError(file, "", "exists already, so nothing was written; choose another directory")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for file in files:
            with file.open("xb") as copy:
                copy.write((STARTER / file.name).read_bytes())
    except OSError as error:
        raise InputError(directory, "", f"cannot be written to: {error.strerror}") from None

    if as_json:
        print_json({"plant": str(plant), "gateway": str(gateway)})
        return
    print(f"Wrote {plant} and {gateway}.")
    for purpose, *command in (
        ("Run the shop on virtual devices", "demo", str(plant)),
        ("Describe your own shop in the plant file, and check it", "check", str(plant)),
        ("To run it part by part, each in a terminal, start a broker unless you have one", "broker"),
        ("Start the twin", "cloud", str(plant)),
        ("Stand in for each device that you lack", "device", str(plant), "saw1"),
        ("Put the devices' ports in the gateway file, and start the gateway", "edge", str(gateway)),
    ):
        print(f"\n{purpose}:\n  smcn {shlex.join(command)}")
