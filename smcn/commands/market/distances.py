"""`smcn market distances`: the shortest way between each two places of a roads table."""

import re
from itertools import combinations
from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag, print_json


def distances(
    file: Annotated[Path, typer.Argument(metavar="ROADS", help="A table with the columns from, to and km.")],
    as_json: JsonFlag = False,
) -> None:
    """Print the shortest way between each two places over a carrier's roads."""
    from smcn_twin.files.roads import read_roads
    from smcn_twin.market import roads

    km = roads.distances(read_roads(file))
    pairs = [(a, b, km[a].get(b)) for a, b in combinations(sorted(km, key=_natural), 2)]
    if as_json:
        joined = [{"from": a, "to": b, "km": length} for a, b, length in pairs if length is not None]
        apart = [{"from": a, "to": b} for a, b, length in pairs if length is None]
        print_json({"distances": joined, "unreachable": apart})
    else:
        _print_table(list(km), pairs)


def _natural(name: str) -> tuple[list[str | int], str]:
    """Puts p2 before p10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def _print_table(places: list[str], pairs: list[tuple[str, str, float | None]]) -> None:
    """Padded here, since rich would take minutes over half a million rows."""
    from rich.cells import cell_len

    names = ["from", "to", *places]
    width = max(map(cell_len, names))
    padded = {name: name + " " * (width - cell_len(name)) for name in names}
    rows = [("from", "to", "km"), *((a, b, "no road" if km is None else f"{km:.12g}") for a, b, km in pairs)]
    digits = max(len(km) for _, _, km in rows)
    print("\n".join(f"{padded[a]}  {padded[b]}  {km:>{digits}}" for a, b, km in rows))
    apart = sum(km is None for _, _, km in pairs)
    print(f"\nPlaces: {len(places):,}. Pairs: {len(pairs):,}. Pairs that no road joins: {apart:,}.")
