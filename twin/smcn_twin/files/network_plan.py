"""What `smcn network flows` needs of a plan that `smcn network plan --json` has written."""

from itertools import pairwise
from pathlib import Path as File
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from smcn_twin.errors import InputError
from smcn_twin.files.place import quoted
from smcn_twin.files.text import read_text
from smcn_twin.model.network import Network, Path

FORMAT = 1


class _Transfer(Struct):
    path: Annotated[Path, Meta(min_length=2)]
    port: Annotated[int, Meta(ge=1, le=65_535)]


class _Plan(Struct):
    format: int
    transfers: list[_Transfer]


def load_paths(file: File, network: Network) -> dict[Path, int]:
    """Each planned path, with its destination port."""
    try:
        plan = msgspec.json.decode(read_text(file), type=_Plan)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(file, "", f"is not what `smcn network plan --json` writes: {error}") from None
    if plan.format != FORMAT:
        raise InputError(file, "format", f"is not format {FORMAT}, which this smcn reads")
    for number, transfer in enumerate(plan.transfers, start=1):
        path, place = transfer.path, f"transfers[{number}].path"
        for hop in pairwise(path):
            if hop not in network.link:
                raise InputError(file, place, f"the network has no link {quoted(':'.join(hop))}; plan again")
        if len(set(path)) < len(path) or not all(network.node[name].forwards for name in path[1:-1]):
            raise InputError(file, place, "has a loop, or leads through a machine that has no bridge")
        if network.node[path[0]].kind != "machine" or network.node[path[-1]].kind != "machine":
            raise InputError(file, place, "must lead from a machine to a machine")
    return {transfer.path: transfer.port for transfer in plan.transfers}
