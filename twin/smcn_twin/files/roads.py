"""Roads tables: a row for each two-way road."""

from pathlib import Path

from smcn_twin.errors import InputError
from smcn_twin.files.place import quoted
from smcn_twin.files.table import Columns, Row, read_table
from smcn_twin.files.text import read_bytes

COLUMNS = Columns(("from", "to", "km"), numeric=("km",))
MAX_PLACES = 1000
MAX_ROADS = 50_000
MAX_NAME_CHARS = 200


def read_roads(path: Path) -> list[tuple[str, str, float]]:
    """Each road once. Of two between the same places, the shorter is kept."""
    roads: dict[frozenset[str], tuple[str, str, float]] = {}
    spellings: dict[str, tuple[str, int]] = {}
    for row in read_table(read_bytes(path), path, COLUMNS):
        source, target = _place(row, "from", spellings), _place(row, "to", spellings)
        km, ends = row.amount("km"), frozenset((source, target))
        if source == target and km:
            raise row.place("to").fault(f"the road leads from {quoted(source)} to itself")
        if ends not in roads or km < roads[ends][2]:
            roads[ends] = source, target, km
        if len(roads) > MAX_ROADS:
            raise InputError(path, f"line {row.line}", f"passes the limit of {MAX_ROADS:,} roads")
    return list(roads.values())


def _place(row: Row, column: str, spellings: dict[str, tuple[str, int]]) -> str:
    name = " ".join(row.text(column).split())
    if not name:
        raise row.place(column).fault("is empty; name a place")
    if len(name) > MAX_NAME_CHARS or not name.isprintable():
        cause = f"{quoted(name)} is not a name of up to {MAX_NAME_CHARS} printable characters"
        raise row.place(column).fault(cause)
    # Taken for two places, a slip of the shift key would silently lengthen the ways through it.
    first, line = spellings.setdefault(name.casefold(), (name, row.line))
    if first != name:
        raise row.place(column).fault(f"{quoted(name)} is {quoted(first)} on line {line}; spell them alike")
    if len(spellings) > MAX_PLACES:
        raise row.place(column).fault(f"{quoted(name)} passes the limit of {MAX_PLACES:,} places")
    return name
