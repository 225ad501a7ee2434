"""`smcn backup`: a copy of the twin's state."""

import os
from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag, print_json


def backup(
    source: Annotated[Path, typer.Argument(metavar="PLANT.toml", help="Or the twin's state directory.")],
    target: Annotated[Path, typer.Argument(metavar="DEST", help="A directory that does not exist yet.")],
    as_json: JsonFlag = False,
) -> None:
    """Copy a twin's state, also while it runs. A twin can start from the copy."""
    from smcn_cloud.history.backup import back_up
    from smcn_twin.files.plant import load_plant_file

    state = source if os.path.isdir(source) else load_plant_file(source).twin.state
    made = back_up(state, target)
    if as_json:
        print_json({"backup": str(target), "events": made.events, "values": made.values, "bytes": made.bytes})
    else:
        contents = f"{made.events:,} events and {made.values:,} values, {made.bytes / 1e6:,.1f} MB"
        print(f"Wrote and checked {target}: {contents}.")
