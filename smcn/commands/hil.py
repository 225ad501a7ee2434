"""`smcn hil`: the hardware-in-the-loop rig."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from smcn.commands.output import JsonFlag, print_json
from smcn.commands.timetable_output import check_outputs, write_file
from smcn_twin.errors import InputError

WARNING = "warning: the scenarios start real jobs on these boards. Keep clear of whatever they drive."


def hil(
    rig: Annotated[
        str,
        typer.Option(
            metavar="virtual|qemu|RIG.toml",
            help="Virtual controllers, the firmware in QEMU, or real boards, on which real jobs are started.",
        ),
    ] = "virtual",
    junit: Annotated[Path | None, typer.Option(metavar="OUT.xml", help="Also write JUnit XML.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Test controllers against the serial protocol, with faults."""
    import msgspec

    from smcn_hil.rig.built_in import qemu_rig, virtual_rig
    from smcn_hil.rig.report import junit_report, text_report, totals
    from smcn_hil.rig.rig_file import load_rig
    from smcn_hil.rig.suite import SCENARIOS, run_suite

    built_in = {"virtual": virtual_rig, "qemu": qemu_rig}.get(rig)
    if not built_in and not Path(rig).suffix and not Path(rig).exists():
        raise InputError("--rig", "", f"must be virtual, qemu or a rig file, not {rig!r}")
    opening = built_in() if built_in else contextlib.nullcontext(load_rig(Path(rig)))
    # Emptied first: a bad path should cost no run, and a run that is cut short leaves no earlier verdict.
    if junit:
        check_outputs([junit], [] if built_in else [Path(rig)])
        write_file(junit, b"")
    try:
        with opening as boards:
            if not built_in:
                print(WARNING, file=sys.stderr)
            names = ", ".join(board.name for board in boards)
            print(f"Running {len(SCENARIOS)} scenarios on {names}.", file=sys.stderr)
            results = run_suite(boards, SCENARIOS)
    except OSError as error:
        sys.exit(f"smcn: {error}")
    if as_json:
        print_json({"rig": rig, **totals(results), "results": msgspec.to_builtins(results)})
    else:
        print(text_report(results))
    if junit:
        write_file(junit, junit_report(Path(rig).stem, results))
    if totals(results)["failed"]:
        raise typer.Exit(1)
