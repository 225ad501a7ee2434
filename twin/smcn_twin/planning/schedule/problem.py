"""The flexible job shop that the searches work on. It knows no buffers, and a vehicle is always at hand."""

from typing import Literal

from msgspec import Struct

from smcn_twin.arrays import Floats, Ints
from smcn_twin.model.plant import Goal

Solver = Literal["tabu", "piolc"]


class Problem(Struct, frozen=True, eq=False):
    """A job is a chain of operations, and an operation has one or more options. All count from 0.

    Started work is not among the operations: it shows in its machine's `available` and its job's `release`.
    """

    job_start: Ints
    """[jobs + 1]: job j has the operations from job_start[j] up to job_start[j + 1], and at least one."""
    option_start: Ints
    """[operations + 1], likewise. Two options of an operation may share a machine."""
    machine: Ints
    """[options]"""
    duration: Floats
    """[options]: setup and process together. It may be zero."""
    available: Floats
    """[machines]: when each is free, or repaired. Always finite: one that never returns is in no option."""
    release: Floats
    """[jobs]: when each is ready to leave its origin."""
    due: Floats
    """[jobs]: infinite for none."""
    weight: Floats
    """[jobs]: what a unit of tardiness costs."""
    origin: Ints
    """[jobs]: a machine, or the number of machines for the warehouse."""
    travel: Floats | None = None
    """[machines + 1, machines + 1], from row to column, the warehouse last. A job ends in the warehouse."""
    goal: Goal = "makespan"
    """Among plans of equal weighted tardiness, the one with the lower makespan is better."""


class Schedule(Struct, frozen=True, eq=False):
    option: Ints
    """[operations]: the chosen one of each."""
    start: Floats
    """[operations]"""
    makespan: float
    """When the last job is back in the warehouse."""
    tardiness: float
    iterations: int = 0


class Stop(Struct, frozen=True):
    """A search ends at whichever limit comes first. With `iterations` alone, a seed repeats it exactly."""

    seconds: float | None = None
    iterations: int | None = None
