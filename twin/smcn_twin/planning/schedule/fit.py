"""Whether a timetable from outside is a plan of a given shop."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from smcn_twin.errors import InputError
from smcn_twin.planning.schedule.timetable import Name, Slot, Timetable
from smcn_twin.planning.schedule.verify import earlier

Durations = Mapping[tuple[Name, str | None], Collection[float]]
"""What one operation can take, on each machine and service that is eligible for it."""


def label(job: Name, op: int) -> str:
    return f"operation {op} of job {job}"


def check_fit(timetable: Timetable, jobs: Mapping[Name, Sequence[Durations]], source: object) -> None:
    """Raise InputError at the first operation that is foreign, missing, out of turn or overlapping."""
    slots = timetable.operations

    def fault(index: int, cause: str) -> InputError:
        return InputError(
            source, f"operations[{index}]", f"{label(slots[index].job, slots[index].op)} {cause}"
        )

    listed: dict[tuple[Name, int], int] = {}
    queues = defaultdict(list)
    for index, slot in enumerate(slots):
        if not 1 <= slot.op <= len(jobs.get(slot.job, ())):
            raise fault(index, "is not in this shop")
        if (first := listed.setdefault((slot.job, slot.op), index)) != index:
            raise fault(index, f"is at operations[{first}] already")
        if cause := _misfit(slot, jobs[slot.job][slot.op - 1]):
            raise fault(index, cause)
        queues[slot.machine].append(index)

    for job, route in jobs.items():
        ready = 0.0
        for op in range(1, len(route) + 1):
            if (job, op) not in listed:
                raise InputError(source, "operations", f"{label(job, op)} is missing")
            slot = slots[listed[job, op]]
            if earlier(slot.start, ready):
                cause = f"starts at {slot.start:.10g}, before its job is ready at {ready:.10g}"
                raise fault(listed[job, op], cause)
            ready = slot.end

    for machine, queue in queues.items():
        queue.sort(key=lambda index: slots[index].start + slots[index].end)
        holder = slots[queue[0]]
        for index in queue[1:]:
            if earlier(slots[index].start, holder.end):
                raise fault(index, f"overlaps {label(holder.job, holder.op)} on machine {machine}")
            holder = slots[index]


def _misfit(slot: Slot, eligible: Durations) -> str | None:
    where = f"machine {slot.machine}" + (f" with service {slot.service}" if slot.service else "")
    durations = eligible.get((slot.machine, slot.service))
    if not durations:
        return f"cannot run on {where}"
    ends = [slot.start + duration for duration in durations]
    if all(earlier(end, slot.end) or earlier(slot.end, end) for end in ends):
        return f"takes {min(durations):.10g} on {where}, not {slot.end - slot.start:.10g}"
    return None
