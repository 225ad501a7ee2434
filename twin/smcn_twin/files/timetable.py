"""A timetable as JSON, which can be read back as a plan, and as CSV."""

import csv
import io
from pathlib import Path
from typing import Any

import msgspec

from smcn_twin.errors import InputError
from smcn_twin.files.cells import guarded
from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.files.text import read_text
from smcn_twin.planning.schedule.timetable import Haul, Repair, Slot, Timetable

CSV_COLUMNS = ("kind", "job", "op", "machine", "service", "start", "end", "source", "target")


class _Plan(msgspec.Struct):
    operations: tuple[Slot, ...]
    makespan: float = 0.0
    tardiness: float = 0.0
    moves: tuple[Haul, ...] = ()
    repairs: tuple[Repair, ...] = ()


def load_timetable(path: Path) -> Timetable:
    return parse_timetable(read_text(path), path)


def parse_timetable(text: str, source: object) -> Timetable:
    """Checks the form. Whether the plan fits a shop is for `schedule.fit` to say."""
    data = text.encode()
    try:
        plan = msgspec.json.decode(data, type=_Plan, strict=False)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at ")
        raise InputError(source, place.strip("`$."), f"is not a plan: {cause}") from None
    except msgspec.DecodeError as error:
        cause, _, offset = str(error).partition(" (byte ")
        line = data.count(b"\n", 0, int(offset.rstrip(")")) if offset else len(data)) + 1
        raise InputError(source, f"line {line}", f"is not a plan: {cause}") from None
    except RecursionError:
        raise InputError(source, "", "is not a plan: it is nested too deeply") from None
    timetable = Timetable(**msgspec.structs.asdict(plan))
    for key in ("operations", "moves", "repairs"):
        for index, entry in enumerate(getattr(timetable, key)):
            if not 0 <= entry.start <= getattr(entry, "loaded", entry.end) <= entry.end <= MAX_AMOUNT:
                cause = (
                    f"runs from {entry.start:g} to {entry.end:g}; times go forward, from 0 to {MAX_AMOUNT:g}"
                )
                raise InputError(source, f"{key}[{index}]", cause)
    return timetable


def plain(value: object) -> Any:
    """As lists, dicts and numbers, with whole numbers as integers."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.to_builtins(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def timetable_csv(timetable: Timetable) -> str:
    """A row for each operation, move and repair. A move's vehicle stands under `machine`."""
    out = io.StringIO()
    writer = csv.DictWriter(out, CSV_COLUMNS, extrasaction="ignore")
    writer.writeheader()
    kinds = {"operation": timetable.operations, "move": timetable.moves, "repair": timetable.repairs}
    for kind, entries in kinds.items():
        for entry in plain(entries):
            row = {"kind": kind, "machine": entry.get("vehicle")} | entry
            writer.writerow({column: guarded(cell) for column, cell in row.items()})
    return out.getvalue()
