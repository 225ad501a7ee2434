"""What `schedule`, `recover` and `whatif` show and write."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_twin.planning.offline import Incident, OfflineShop
    from smcn_twin.planning.schedule.timetable import Timetable


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse before the search what would fail, or destroy an input, after it."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(path, "", "is in use by this command already; write to another file")
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a directory" if path.is_dir() else "its directory does not exist"
            raise InputError(path, "", f"cannot be written: {cause}")
        taken.add(path.resolve())


def write_files(
    timetable: "Timetable",
    shop: "OfflineShop",
    csv: Path | None,
    gantt: Path | None,
    incident: "Incident | None",
) -> None:
    from smcn_twin.files.timetable import timetable_csv
    from smcn_twin.planning.schedule.gantt import gantt_svg

    if csv:
        text = timetable_csv(timetable)
        # Excel takes a file for UTF-8 only if it has the mark.
        write_file(csv, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    if gantt:
        at, failed = (incident.at, incident.failures.keys()) if incident else (None, ())
        write_file(gantt, gantt_svg(timetable, shop.machines, at, failed).encode())


def write_file(path: Path, data: bytes) -> None:
    try:
        path.write_bytes(data)
    except OSError as error:
        raise InputError(path, "", f"cannot be written: {error.strerror}") from None


def print_columns(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain columns, since a plan may have a hundred thousand rows."""
    lines = [
        header,
        *([f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print("\n".join("  ".join(map(str.rjust, line, widths)) for line in lines))


def print_timetable(timetable: "Timetable", solve_ms: float) -> None:
    header = ["job", "op", "machine", "start", "end"]
    header += ["service"] * any(slot.service for slot in timetable.operations)
    print_columns(header, ([getattr(slot, name) for name in header] for slot in timetable.operations))
    tardiness = f", weighted tardiness {timetable.tardiness:.10g}" if timetable.tardiness else ""
    moves = f", {len(timetable.moves)} moves" if timetable.moves else ""
    print(f"\nMakespan {timetable.makespan:.10g}{tardiness}{moves} ({solve_ms:.0f} ms)")
