"""Whether a schedule is feasible for its problem. This shares no code with the solvers."""

from collections import defaultdict
from collections.abc import Iterator
from math import isclose, isfinite

from smcn_twin.planning.schedule.problem import Problem, Schedule


def earlier(a: float, b: float) -> bool:
    """Whether a comes before b by more than rounding explains."""
    return a < b - 1e-6 - 1e-14 * abs(b)


def faults(problem: Problem, schedule: Schedule) -> list[str]:
    """A sentence for each broken rule. Jobs, operations and machines count from 0 in them."""
    return list(_malformed(problem, schedule)) or [
        *_in_jobs(problem, schedule),
        *_on_machines(problem, schedule),
    ]


def _malformed(problem: Problem, schedule: Schedule) -> Iterator[str]:
    count = len(problem.option_start) - 1
    if len(schedule.option) != count or len(schedule.start) != count:
        yield f"{len(schedule.option)} options and {len(schedule.start)} starts for {count} operations"
        return
    for op in range(count):
        if not problem.option_start[op] <= schedule.option[op] < problem.option_start[op + 1]:
            yield f"operation {op} has option {schedule.option[op]}, which is not one of its own"
        if not isfinite(schedule.start[op]):
            yield f"operation {op} starts at {schedule.start[op]}"


def _in_jobs(problem: Problem, schedule: Schedule) -> Iterator[str]:
    def travel(source: int, target: int) -> float:
        return 0.0 if problem.travel is None else float(problem.travel[source, target])

    makespan = tardiness = 0.0
    for job in range(len(problem.job_start) - 1):
        place, ready = int(problem.origin[job]), float(problem.release[job])
        for op in range(problem.job_start[job], problem.job_start[job + 1]):
            option, start = schedule.option[op], float(schedule.start[op])
            machine = int(problem.machine[option])
            if earlier(start, arrival := ready + travel(place, machine)):
                yield f"operation {op} starts at {start}, but job {job} is there only at {arrival}"
            place, ready = machine, start + float(problem.duration[option])
        finish = ready + travel(place, len(problem.available))
        makespan = max(makespan, finish)
        tardiness += float(problem.weight[job]) * max(0.0, finish - float(problem.due[job]))
    for name, stated, true in (
        ("makespan", schedule.makespan, makespan),
        ("tardiness", schedule.tardiness, tardiness),
    ):
        if not isclose(stated, true, rel_tol=1e-9, abs_tol=1e-6):
            yield f"the {name} is {true}, not {stated}"


def _on_machines(problem: Problem, schedule: Schedule) -> Iterator[str]:
    queues = defaultdict(list)
    for op, (option, start) in enumerate(zip(schedule.option, schedule.start, strict=True)):
        queues[int(problem.machine[option])].append(
            (float(start), float(start + problem.duration[option]), op)
        )
    for machine, queue in queues.items():
        free, holder = float(problem.available[machine]), "is not available"
        # By midpoint, so that rounding cannot put an operation of no duration behind the one that follows it.
        for start, end, op in sorted(queue, key=lambda span: span[0] + span[1]):
            if earlier(start, free):
                yield f"operation {op} starts at {start}, but machine {machine} {holder} until {free}"
            if end > free:
                free, holder = end, f"has operation {op}"
