"""Flexible job shop files, as the benchmark collections hold them.

A header `jobs machines [mean flexibility]` is followed by a line for each job: its number of operations and,
for each, the number of eligible machines and as many `machine duration` pairs.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec import Struct

from smcn_twin.errors import InputError
from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.files.place import Place, quoted
from smcn_twin.files.text import read_text
from smcn_twin.planning.problem import Problem, job_shop

MAX_MACHINES = 2_000
MAX_OPERATIONS = 100_000
MAX_OPTIONS = 2_000_000

_DECIMAL = re.compile(r"[0-9]{1,20}(\.[0-9]{1,20})?")
_HEADER = "expected the header `jobs machines`, with or without a third number"


class JobShop(Struct, frozen=True, eq=False):
    problem: Problem
    first_machine: int = 1
    """The number that the file gives to the problem's machine 0: either 0 or 1."""

    @property
    def machines(self) -> range:
        """As the file numbers them."""
        return range(self.first_machine, self.first_machine + len(self.problem.available))


class _Line:
    def __init__(self, source: object, number: int, text: str) -> None:
        self.place = Place(source, f"line {number}")
        self.words = text.split()[::-1]

    def _take(self, what: str) -> str:
        if not self.words:
            raise self.place.fault(f"ends where {what} should follow")
        return self.words.pop()

    def whole(self, what: str, least: int, most: int) -> int:
        word = self._take(what)
        if word.isdecimal() and len(word) <= 20 and least <= int(word) <= most:
            return int(word)
        raise self.place.fault(f"{what} must be a whole number from {least} to {most:,}, not {quoted(word)}")

    def duration(self) -> float:
        word = self._take("a duration")
        if _DECIMAL.fullmatch(word) and float(word) <= MAX_AMOUNT:
            return float(word)
        raise self.place.fault(f"a duration must be a number from 0 to {MAX_AMOUNT:g}, not {quoted(word)}")


def load_fjs(path: Path) -> JobShop:
    return parse_fjs(read_text(path), path)


def parse_fjs(text: str, source: object) -> JobShop:
    """Machines count from 0 if the file uses a machine 0, and otherwise from 1."""
    lines = _lines(text, source)
    header = next(lines, None)
    if header is None:
        raise InputError(source, "line 1", f"is empty; {_HEADER}")
    # The third number is often wrong, so only its form counts.
    if len(header.words) not in (2, 3) or not _DECIMAL.fullmatch(header.words[0].replace(",", ".")):
        raise header.place.fault(_HEADER)
    jobs = header.whole("the number of jobs", 1, MAX_OPERATIONS)
    machines = header.whole("the number of machines", 1, MAX_MACHINES)

    job_start, option_start = [0], [0]
    machine: list[int] = []
    duration: list[float] = []
    first_use: dict[int, Place] = {}
    for line in lines:
        if len(job_start) > jobs:
            raise line.place.fault(f"is one job more than the {jobs} that the header announces")
        for _ in range(line.whole("the number of operations", 1, MAX_OPERATIONS)):
            for _ in range(line.whole("the number of eligible machines", 1, machines)):
                machine.append(line.whole("a machine", 0, machines))
                duration.append(line.duration())
                first_use.setdefault(machine[-1], line.place)
            option_start.append(len(machine))
            if len(option_start) - 1 > MAX_OPERATIONS or len(machine) > MAX_OPTIONS:
                limits = f"{MAX_OPERATIONS:,} operations or {MAX_OPTIONS:,} eligible machines in all"
                raise line.place.fault(f"passes the limit of {limits}")
        if line.words:
            raise line.place.fault(f"goes on after the job's last operation, with {quoted(line.words[-1])}")
        if 0 in first_use and machines in first_use:
            raise line.place.fault(
                f"the file uses machine 0 ({first_use[0].name}) and machine {machines} "
                f"({first_use[machines].name}), but has only {machines} machines"
            )
        job_start.append(len(option_start) - 1)
    if len(job_start) <= jobs:
        raise header.place.fault(f"announces {jobs} jobs, but the file holds {len(job_start) - 1}")

    first_machine = 0 if 0 in first_use else 1
    problem = job_shop(
        job_start=np.array(job_start, np.int64),
        mode_start=np.array(option_start, np.int64),
        machine=np.array(machine, np.int64) - first_machine,
        duration=np.array(duration),
        available=np.zeros(machines),
        release=np.zeros(jobs),
        due=np.full(jobs, np.inf),
        weight=np.ones(jobs),
        origin=np.full(jobs, machines, np.int64),
    )
    return JobShop(problem, first_machine)


def _lines(text: str, source: object) -> Iterator[_Line]:
    """Those that hold anything but a `#` comment."""
    for number, line in enumerate(text.split("\n"), start=1):
        if content := line.partition("#")[0].strip():
            yield _Line(source, number, content)
