"""A plan as a graph: each operation is a node in two chains, its job's and its machine's queue.

After the operations come a node for each machine, which closes its queue to a ring and ends when the machine
is available; a source for each job, which ends at its release; and a sink for each job, in the warehouse.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcn_twin.arrays import Floats
from smcn_twin.planning.problem import Problem

Indices = NDArray[np.uint32]
"""Unsigned, which spares each look-up the test for a negative index."""
Nodes = NDArray[np.void]

NODE = np.dtype(
    [
        ("end", "f8"),
        ("tail", "f8"),  # The longest path from the node's start to a sink.
        ("duration", "f8"),
        ("inbound", "f8"),  # The travel from job_prev.
        ("outbound", "f8"),  # The travel to job_next.
        ("job_prev", "u4"),
        ("job_next", "u4"),
        ("prev", "u4"),
        ("next", "u4"),
        ("machine", "u4"),
        ("mode", "u4"),
        ("rank", "u4"),  # The node's place in the plan's order.
    ],
    align=True,
)


class Shop(NamedTuple):
    """What no move changes. The arrays are those of `Problem`, but for these two."""

    mode_start: Indices
    machine: Indices
    duration: Floats
    travel: Floats
    last: Indices
    """[jobs]: the final operation of each."""
    due: Floats
    weight: Floats
    """[jobs]: zero where tardiness does not count."""


class Plan(NamedTuple):
    nodes: Nodes
    order: Indices
    """The operations, each after its predecessors in both chains."""

    def copy(self) -> "Plan":
        return Plan(self.nodes.view(np.uint8).copy().view(NODE), self.order.copy())

    def starts(self) -> Floats:
        operations, end = self.nodes[: len(self.order)], self.nodes["end"]
        starts: Floats = np.maximum(
            end[operations["job_prev"]] + operations["inbound"], end[operations["prev"]]
        )
        return starts


def shop_of(problem: Problem) -> Shop:
    """Every array is a copy of one type and layout, so that the kernels are compiled only once."""
    places = len(problem.available) + 1
    counts = np.isfinite(problem.due) & (problem.goal == "tardiness")
    return Shop(
        problem.mode_start.astype(np.uint32),
        problem.machine.astype(np.uint32),
        problem.duration.astype(np.float64),
        np.broadcast_to(problem.travel, (places, places)).copy(),
        (problem.job_start[1:] - 1).astype(np.uint32),
        np.where(counts & (problem.weight > 0), problem.due, np.inf).astype(np.float64),
        np.where(counts, problem.weight, 0).astype(np.float64),
    )


def empty_plan(problem: Problem) -> Plan:
    """The jobs are chained, and every queue is empty."""
    operations, machines, jobs = int(problem.job_start[-1]), len(problem.available), len(problem.release)
    rings = operations + np.arange(machines)
    sources = operations + machines + np.arange(jobs)
    sinks = sources + jobs
    nodes = np.zeros(operations + machines + 2 * jobs, NODE)
    nodes["job_prev"][1:operations] = np.arange(operations - 1)
    nodes["job_next"][:operations] = np.arange(operations) + 1
    nodes["job_prev"][problem.job_start[:-1]] = sources
    nodes["job_next"][problem.job_start[1:] - 1] = sinks
    nodes["prev"][rings] = nodes["next"][rings] = rings
    nodes["machine"][operations:] = np.concatenate([rings - operations, problem.origin, [machines] * jobs])
    nodes["end"][rings], nodes["end"][sources] = problem.available, problem.release
    return Plan(nodes, np.arange(operations, dtype=np.uint32))
