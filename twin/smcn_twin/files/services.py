"""Service tables: a row for each service of each machine and vehicle."""

import re
from pathlib import Path

from smcn_twin.files.place import quoted
from smcn_twin.files.table import Columns, Row, read_table
from smcn_twin.files.text import read_bytes
from smcn_twin.files.vertices import Draft, Tree
from smcn_twin.model.ids import MAX_SERVICE_ID_BYTES
from smcn_twin.model.plant import Kind, Service

AMOUNTS = ("cost", "setup_s", "process_s", "wait_s", "energy")
COLUMNS = Columns(("vertex", "kind", "parent", "service", *AMOUNTS), ("system", "process"), AMOUNTS)
_KINDS: dict[str, Kind] = {"machine": "machine", "vehicle": "vehicle"}


def read_services(path: Path, tree: Tree) -> dict[str, Row]:
    """Add a table to `tree`. Returns the devices that it lists, each with its first row."""
    rows = read_table(read_bytes(path), path, COLUMNS)
    # An export that takes the service column for numbers writes 1.0 for 1, all the way down.
    numbered = all(re.fullmatch("([0-9]+[.,]0+)?", row.text("service")) for row in rows)
    listed: dict[str, Row] = {}
    for row in rows:
        device = _device(row, tree)
        listed.setdefault(device.id, row)
        if any(row.text(column) for column in ("service", "process", *AMOUNTS)):
            name = re.sub("[.,]0+", "", row.text("service")) if numbered else row.text("service")
            tree.add_service(device, _service(name, row), row.place("service"))
    return listed


def _device(row: Row, tree: Tree) -> Draft:
    kind = _KINDS.get(row.text("kind").casefold())
    if kind is None:
        raise row.place("kind").fault(f"must be machine or vehicle, not {quoted(row.text('kind'))}")
    device = tree.draft(row.text("vertex"), kind, row.place("vertex"))
    parent, place = row.text("parent"), row.place("parent")
    if not parent:
        raise place.fault(
            f"missing parent: name the {'cell' if kind == 'machine' else 'system'} of {device.id!r}"
        )
    if parent != device.parent:
        device.set_parent(place.vertex_id(parent), place)
    if system := row.text("system"):
        member = tree.draft(parent, "cell", place) if kind == "machine" else device
        if system != member.parent:
            member.set_parent(row.place("system").vertex_id(system), row.place("system"))
    return device


def _service(name: str, row: Row) -> Service:
    process = row.text("process")
    return Service(
        id=row.place("service").valid_id(name, MAX_SERVICE_ID_BYTES),
        process=row.place("process").valid_id(process) if process else None,
        **{column: row.amount(column) for column in AMOUNTS},
    )
