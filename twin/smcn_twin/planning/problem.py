"""The one problem that every planner works on, and the one form of its answer.

A job is a part with a chain of operations. An operation has modes, each a service with a duration and the
resources that it holds. Everything counts from 0, and -1 is none. Nobody changes an array that is in a
`Problem` or a `Schedule`, so threads can share them.
"""

from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike, NDArray

from smcn_twin.arrays import Floats, Ints
from smcn_twin.model.plant import Goal

Solver = Literal["tabu", "piolc"]
Records = NDArray[Any]
Array = TypeVar("Array", bound=NDArray[Any])


def record(**fields: object) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def copied(array: Array) -> Array:
    """NumPy would copy records field by field, which takes ten times as long."""
    return array.view(np.uint8).copy().view(array.dtype)  # type: ignore[return-value]


RESOURCE = record(
    room="f8",  # How many parts it holds. A vehicle has no room: parts stand on it only when stranded.
    capacity="i4",  # How many parts a vehicle carries.
    parked="i4",  # Where a vehicle stands.
    cell="i4",
    system="i4",
    first_ride="i4",  # The modes of a vehicle, or of a system's vehicles. The warehouse has those of all.
    end_ride="i4",
    first_closed="i4",  # Its calendar: these rows of `Problem.closed`.
    end_closed="i4",
    zone="i4",  # Its row and column in `Problem.travel`.
    node="i4",  # Its row and column in `Links.paths`.
    by_name="i4",  # Its place in the order of the names, by which the gateways break a tie.
    location=("f8", 2),  # In seconds of driving; NaN if it has none.
    reserved="i8",  # The only `claim` that it works for, or 0.
    is_online="?",
    has_failed="?",
)
MODE = record(
    kpis=("f8", 4),
    setup_s="f8",  # The share of a vehicle's duration that passes before the part is on board.
    first_team="i4",  # What it holds beside its machine: these rows of `Problem.teams`.
    end_team="i4",
)

GONE, UNRELEASED, WAITING, RUNNING, CLAIMED, CARRIED = range(6)
JOB = record(
    state="i1",
    is_stuck="?",  # It is held, or cannot be reached. It gets no work, and takes up room.
    is_cancelled="?",
    is_urgent="?",
    done="i4",  # How many of its operations have begun.
    product="i4",
    source="i4",  # Where a claimed part stands. Its `origin` is where it is bound.
    vehicle="i4",
    first_needed="i4",  # The jobs that must end before it starts: these rows of `Problem.needs`.
    end_needed="i4",
    data_source="i4",  # The machine that has the data for its next operation.
    data_target="i4",  # The machine that this data has been sent to.
    data_at="f8",  # When it arrives there or, if it has not been sent, when it was made.
    ticket="i8",
    order="i8",  # Orders are numbered as they came.
    claim="i8",
    entered="f8",
    since="f8",  # When its work under way began.
    loaded="f8",  # When a claimed part is on board.
    spent=("f8", 4),  # The KPIs of the operations that have begun.
)
RIDDEN = record(system="i4", kpis=("f8", 4))

NONE, NEW, STUCK, NO_MACHINE, RESERVED, NO_VEHICLE, BEYOND_CAPS, NO_PATH, REPAIR, REPAIR_ON_PATH = range(10)
"""What holds a job up. A NEW one has not been configured, and the last two are planned to their end."""
VERDICT = record(
    hold="i1",
    cap="i1",  # The KPI whose cap cannot be met.
    is_joint="?",  # That cap could be met, but not together with those before it.
    bound="i1",  # A bit for each KPI whose cap or target the choice without limits would have broken.
    step="i4",  # The step that it is held up at.
    least="f8",  # The least total within reach of that KPI.
    entry="f8",  # The longest queue on its way. Jobs are released in the order of this.
)
TRIP = record(job="i4", op="i4", ride="i4", source="i4", target="i4", start="f8", loaded="f8", end="f8")
TRANSFER = record(op="i4", path="i4", start="f8", end="f8", is_late="?")

_NO_INTS, _NO_FLOATS = np.zeros(0, np.int64), np.zeros(0)
_NO_SPANS = np.zeros((0, 2), np.int64)


class Links(NamedTuple):
    """The data network. Each channel carries one transfer at a time."""

    data: Floats = np.zeros((0, 2))
    """[steps]: the megabytes that each hands to the next, and their deadline. Empty with no network."""
    paths: Ints = np.zeros((0, 0, 2), np.int64)
    """[nodes, nodes]: the first and the end of the paths between them, the fastest first."""
    hop_start: Ints = _NO_INTS
    """[paths + 1]"""
    channel: Ints = _NO_INTS
    """[hops]"""
    s_per_mb: Floats = _NO_FLOATS
    """[hops]"""
    free: Floats = _NO_FLOATS
    """[channels]: when the transfers that have set out leave each."""


class Problem(NamedTuple):
    job_start: Ints
    """[jobs + 1]: job j has the operations from job_start[j] up to job_start[j + 1], and at least one."""
    job: Ints
    """[operations]"""
    step: Ints
    """[operations]: operations of one step share its modes."""
    mode_start: Ints
    """[steps + 1]"""
    machine: Ints
    """[modes]: the machine or vehicle. Within a step, the modes of one machine are adjacent."""
    duration: Floats
    """[modes]: setup and process together. It may be zero."""
    modes: Records
    available: Floats
    """[resources]: when each is repaired, or infinity."""
    resources: Records
    warehouse: int
    travel: Floats
    """[zones, zones]: seconds from row to column. NaN is the distance along the axes."""
    origin: Ints
    """[jobs]: where each is, or will be once its work under way is done."""
    release: Floats
    """[jobs]: when that is."""
    due: Floats
    weight: Floats
    """[jobs]: what a second of tardiness costs."""
    jobs: Records
    pressing: Ints
    """The jobs that are not gone, the most pressing first."""
    ridden: Records
    """[operations]: each job's rows list the vehicle service that it has used in each system, up to a -1."""
    limits: Floats
    """[products, 2, 4]: the caps and the targets on the KPIs of one job."""
    scale: Floats
    """[3, 4]: each KPI's weight, least value and span."""
    by_tardiness: bool
    """Whether the goal is the weighted tardiness, with the makespan to break a tie."""
    in_sequence: bool
    """Whether a machine waits for the next operation in the order, and parts travel by themselves.

    Otherwise machines and vehicles do as gateways do: each takes the first in the order that is ready.
    """
    now: float = 0.0
    floor_limit: int = 2**62
    """How many jobs can be released at once."""
    needs: Ints = _NO_INTS
    teams: Ints = _NO_SPANS
    """A row is the first and the end of like resources, of which a mode holds any one."""
    closed: Floats = np.zeros((0, 2))
    """A row is the start and the end of a time in which work pauses. Those of a calendar are in order."""
    links: Links = Links()

    @property
    def goal(self) -> Goal:
        return "tardiness" if self.by_tardiness else "makespan"

    @property
    def is_open(self) -> NDArray[np.bool_]:
        """[operations]: those that have not begun."""
        first = np.where(
            self.jobs["state"] == GONE, self.job_start[1:], self.job_start[:-1] + self.jobs["done"]
        )
        return np.arange(len(self.job)) >= first[self.job]


class Schedule(Struct, frozen=True, eq=False):
    """`mode`, `ride` and `rank` are the decisions. The times follow from them by `timing.timed`."""

    mode: Ints
    """[operations]: a job's work ends before its first -1."""
    rank: Floats
    """[operations]: the order. The lower goes first, and of equals the earlier operation."""
    ride: Ints = _NO_INTS
    """[operations + jobs]: at op + job, the vehicle's mode that takes the part on from where it is before op.

    A part leaves the warehouse with the ride that later takes it on from its machine.
    """
    verdicts: Records = np.zeros(0, VERDICT)
    """[jobs]"""
    start: Floats = _NO_FLOATS
    """[operations]: NaN for one that is not timed, as is `end`."""
    end: Floats = _NO_FLOATS
    finish: Floats = _NO_FLOATS
    """[jobs]: when each is back in the warehouse with all done, or NaN."""
    bottleneck: Ints = _NO_INTS
    """[jobs]: the resource on its way that has been busiest for longest when it is served."""
    trips: Records = np.zeros(0, TRIP)
    """A row for each part of each move that has not begun, in the order of their starts."""
    transfers: Records = np.zeros(0, TRANSFER)
    makespan: float = 0.0
    tardiness: float = 0.0
    is_whole: bool = True
    """False if only the first operations are timed."""
    iterations: int = 0


class Stop(Struct, frozen=True):
    """A search ends at whichever limit comes first. With `iterations` alone, a seed repeats it exactly."""

    seconds: float | None = None
    iterations: int | None = None


class Interrupt:
    """Lets one thread end another's planning. The kernels read `flag`."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.int64)

    def set(self) -> None:
        self.flag[0] = 1

    def is_set(self) -> bool:
        return bool(self.flag[0])

    def check(self) -> None:
        if self.flag[0]:
            raise InterruptedError


NEVER = Interrupt()


def job_shop(
    job_start: ArrayLike,
    mode_start: ArrayLike,
    machine: ArrayLike,
    duration: ArrayLike,
    available: ArrayLike,
    release: ArrayLike,
    due: ArrayLike,
    weight: ArrayLike,
    origin: ArrayLike,
    travel: ArrayLike | None = None,
    goal: Goal = "makespan",
) -> Problem:
    """A plant with no vehicles, endless buffers and a step for each operation. The warehouse comes last."""
    starts, spans, machines, origins = (
        np.array(each, np.int64) for each in (job_start, mode_start, machine, origin)
    )
    times, free, ready, dues, weights = (
        np.array(each, np.float64) for each in (duration, available, release, due, weight)
    )
    resources, modes, jobs = (
        np.zeros(len(free) + 1, RESOURCE),
        np.zeros(len(times), MODE),
        new_jobs(len(ready)),
    )
    resources["room"], resources["is_online"], resources["location"] = np.inf, True, np.nan
    resources["zone"] = 0 if travel is None else np.arange(len(resources))
    modes["kpis"][:, 1], jobs["state"] = times, WAITING
    job = np.repeat(np.arange(len(ready)), np.diff(starts))
    return Problem(
        *(starts, job, np.arange(len(job)), spans, machines, times, modes, free, resources, len(free)),
        np.zeros((1, 1)) if travel is None else np.array(travel, np.float64, order="C"),
        *(origins, ready, dues, weights, jobs, np.arange(len(ready))),
        ridden=np.zeros(0, RIDDEN),
        limits=np.full((1, 2, 4), np.inf),
        scale=np.array([[0.0, 1, 1, 0], [0, 0, 0, 0], [1, 1, 1, 1]]),
        by_tardiness=goal == "tardiness",
        in_sequence=True,
    )


def new_jobs(count: int) -> Records:
    jobs = np.zeros(count, JOB)
    jobs["state"] = UNRELEASED
    jobs["source"] = jobs["vehicle"] = jobs["data_source"] = jobs["data_target"] = -1
    return jobs
