"""One run: each task is put out to tender as it arrives, and the winners' queues are executed."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

from msgspec import Struct

from smcn_twin.errors import InfeasibleError
from smcn_twin.market.choose import choose
from smcn_twin.market.model import Bid, Carrier, Choice, Problem, Refusal, Terms
from smcn_twin.market.study.case import Case, Resource, Task
from smcn_twin.market.study.queues import Operation, Queues

HOUR_S = 3600.0


class Job(Struct, frozen=True):
    """A task, as it was awarded and then made."""

    task: Task
    choice: Choice
    operations: tuple[Operation, ...]
    least_machining_h: float
    """Had the fastest bidder won each subtask."""

    @property
    def delivered_h(self) -> float:
        return self.operations[-1].end_h + self.operations[-1].haul_h


def run_case(case: Case, probability: float, logistics: bool, overtaking: bool = False) -> list[Job]:
    able: defaultdict[int, list[Resource]] = defaultdict(list)
    for resource in case.resources:
        for function in resource.functions:
            able[function].append(resource)
    queues, jobs = Queues(overtaking), []
    for task in case.tasks:
        if task.chance < probability:
            queues.run_until(task.arrival_h)
            bidders = [able[subtask.function] for subtask in task.subtasks]
            if task.enterprise:
                bidders[0] = [each for each in bidders[0] if each.provider == task.enterprise]
            jobs.append(_tender(task, bidders, case.carriers if logistics else None, queues))
            queues.add(jobs[-1].operations)
    queues.run_until(inf)
    return jobs


def _tender(
    task: Task, bidders: Sequence[Sequence[Resource]], carriers: tuple[Carrier, ...] | None, queues: Queues
) -> Job:
    bids = tuple(
        tuple(_bid(resource, subtask.workload_h, queues) for resource in resources)
        for subtask, resources in zip(task.subtasks, bidders, strict=True)
    )
    # A haul carries the weight of the subtask before it (equations 20 and 21), and none leads to the first.
    kg = (0.0, *(subtask.kg for subtask in task.subtasks))
    terms = Terms(task.due_after_h * HOUR_S, task.penalty_per_hour)
    choice = choose(Problem(bids, kg, None, task.destination, carriers, terms))
    if isinstance(choice, Refusal):
        raise InfeasibleError(f"the task of time step {task.arrival_h} found no provider: {choice.text}")
    operations = tuple(
        Operation(
            resources[pick].id,
            resources[pick].work_h(subtask.workload_h),
            haul.time_s / HOUR_S if haul else 0.0,
        )
        for subtask, resources, pick, haul in zip(
            task.subtasks, bidders, choice.picks, choice.hauls[1:], strict=True
        )
    )
    return Job(task, choice, operations, sum(min(bid.work_s for bid in step) for step in bids) / HOUR_S)


def _bid(resource: Resource, workload_h: float, queues: Queues) -> Bid:
    """Equations 12, 13 and 19."""
    work_h, wait_h = resource.work_h(workload_h), queues.backlog_h(resource.id)
    cost = resource.price * resource.quantity * work_h
    return Bid(resource.id, resource.provider, wait_h * HOUR_S, work_h * HOUR_S, cost, resource.pass_rate)
