"""Reruns the figures of docs/benchmarks.md, one after another, and lists the missed goals."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.report import MISSES_FILE

RUNS = (
    "fault_to_command embedded",
    "fault_to_command mosquitto",
    "fault_to_command large",
    "throughput steady",
    "throughput distant",
    "backlog",
    "restart",
    "dispatch",
    "peers",
    "dashboard",
    "network",
    "configure",
    "planning",
    "schedule DIR",
    "market",
    "tables",
    "opcua",
    "footprint",
    "soak",
)
"""Each is a module of this package, and its arguments."""
NAMES = tuple(dict.fromkeys(run.split()[0] for run in RUNS))
NO_INSTANCES = (
    "The scheduling figures were NOT rerun. Their public instances are not part of this project: they are in "
    "SchedulingLab/fjsp-instances, and their bounds in ScheduleOpt/benchmarks. Lay them out as "
    "docs/search.md says, and name the directory with `make bench FJSP=DIR`, or --fjsp."
)


def misses_of(arguments: Sequence[str]) -> list[str]:
    """Runs Python with these. A process of its own keeps one benchmark's memory and threads from the next."""
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as file:
        status = subprocess.call([sys.executable, *arguments], env=os.environ | {MISSES_FILE: file.name})
        return file.read().splitlines() or [f"did not finish (exit {status})"] * bool(status)


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only these, of: {', '.join(NAMES)}")
    parser.add_argument("--no-soak", action="store_true", help="leave out the 30-minute soak")
    parser.add_argument("--fjsp", type=Path, metavar="DIR", help="the scheduling benchmark's instances")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}")
    if options.fjsp and not (options.fjsp / "bounds.csv").is_file():
        parser.error(f"{options.fjsp} has no bounds.csv; docs/search.md says what it must hold")
    chosen = set(options.names or NAMES) - ({"soak"} if options.no_soak else set())
    missed, notes = [], []
    for run in RUNS:
        name, *words = run.split()
        if name not in chosen:
            continue
        if "DIR" in words and not options.fjsp:
            notes.append(NO_INSTANCES)
            continue
        print(f"\n== {run}", flush=True)
        began = time.monotonic()
        words = [str(options.fjsp) if word == "DIR" else word for word in words]
        missed += [f"{run}: {miss}" for miss in misses_of(["-m", f"benchmarks.{name}", *words])]
        print(f"== {run} took {time.monotonic() - began:.0f} s", flush=True)
    print("", "Missed:" if missed else "Nothing that ran has missed a goal.", *missed, *notes, sep="\n")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
