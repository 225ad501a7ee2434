"""A running shop as a flexible job shop: buffers without end, and a vehicle always at hand."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise, product
from statistics import fmean

import numpy as np

from smcn_twin.arrays import Floats
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.itinerary import Use
from smcn_twin.model.plan import Operation, Plan
from smcn_twin.model.shop import Demand, Shop
from smcn_twin.planning.configure.problem import NO_LIMITS
from smcn_twin.planning.configure.repertoire import Repertoire
from smcn_twin.planning.schedule.merit import deadline
from smcn_twin.planning.schedule.problem import Problem, Schedule


class Relaxation:
    """The work of `plan` that has not started, with times counted from the shop's now."""

    def __init__(self, shop: Shop, repertoire: Repertoire, plan: Plan) -> None:
        self._shop, self._repertoire = shop, repertoire
        self._free_at = {repair.machine: repair.end for repair in plan.repairs}
        self._usable = shop.online | self._free_at.keys()
        planned: defaultdict[int, list[Operation]] = defaultdict(list)
        for operation in plan.operations:
            planned[operation.ticket].append(operation)
        arrivals = {move.ticket: move.end for move in reversed(plan.moves)}
        self.operations: list[Operation] = []
        self._options: list[list[Use]] = []
        self._jobs: list[tuple[Demand, int, float]] = []
        """Each with its number of operations and its release."""
        for demand in shop.demands:
            part = demand.part
            operations, release = planned[part.ticket], arrivals.get(part.ticket, 0.0) if part.leg else 0.0
            if operations and part.state == "running":
                release = self._free_at[part.place] = max(operations.pop(0).end, shop.now + demand.overrun_s)
            if operations:
                self._jobs.append((demand, len(operations), release))
                self.operations += operations
                self._options += (self._options_of(demand, operation) for operation in operations)

    def pose(self) -> tuple[Problem, Schedule]:
        """The problem, and the plan as a warm start for it."""
        shop, uses = self._shop, [use for options in self._options for use in options]
        origins = [
            part.leg.target if part.leg else part.place for part in (job[0].part for job in self._jobs)
        ]
        names = dict.fromkeys([*(use.vertex for use in uses), *origins])
        number = {
            name: n for n, name in enumerate([*(name for name in names if name != WAREHOUSE), WAREHOUSE])
        }
        job_start = [0, *accumulate(count for _, count, _ in self._jobs)]
        option_start = [0, *accumulate(map(len, self._options))]
        due, weight = zip(*(deadline(demand) for demand, _, _ in self._jobs), strict=True)
        problem = Problem(
            np.array(job_start),
            np.array(option_start),
            np.array([number[use.vertex] for use in uses]),
            np.array([use.kpis.time_s for use in uses], dtype=np.float64),
            self._from_now([self._free_at.get(name, 0.0) for name in number][:-1]),
            self._from_now([release for _, _, release in self._jobs]),
            self._from_now(due),
            np.array(weight),
            np.array([number[name] for name in origins]),
            self._travel(number, origins, job_start),
            shop.plant.goal if np.isfinite(due).any() else "makespan",
        )
        chosen = [
            first + [use[:2] for use in options].index((op.vertex, op.service))
            for first, options, op in zip(option_start, self._options, self.operations, strict=False)
        ]
        return problem, Schedule(
            np.array(chosen), self._from_now([op.start for op in self.operations]), 0.0, 0.0
        )

    def operations_of(self, schedule: Schedule) -> tuple[Operation, ...]:
        uses = [use for options in self._options for use in options]
        chosen = [uses[option] for option in schedule.option.tolist()]
        starts = (schedule.start + self._shop.now).tolist()
        return tuple(
            Operation(op.ticket, op.step, use.vertex, use.service, start, start + use.kpis.time_s)
            for op, use, start in zip(self.operations, chosen, starts, strict=True)
        )

    def _options_of(self, demand: Demand, operation: Operation) -> list[Use]:
        """The search knows no cost, so a part with caps or targets keeps the services that meet them."""
        plant, product = self._shop.plant, demand.product
        uses = self._repertoire.eligible(product.route[operation.step])
        is_unlimited = (product.caps or plant.caps) == (product.targets or plant.targets) == NO_LIMITS
        if plant.objective == "time" and is_unlimited:
            reserved, claim = self._shop.reserved, demand.claim
            return [u for u in uses if u.vertex in self._usable and reserved.get(u.vertex, claim) == claim]
        return [use for use in uses if use.vertex == operation.vertex and use.service == operation.service][
            :1
        ]

    def _from_now(self, times: Sequence[float]) -> Floats:
        return np.maximum(np.array(times, dtype=np.float64) - self._shop.now, 0.0)

    def _travel(self, number: dict[str, int], origins: Sequence[str], job_start: Sequence[int]) -> Floats:
        """The drive, and the mean handling time of the system's vehicles, for each way that a job can go."""
        plant, rides = self._shop.plant, self._repertoire.rides
        every = [use for uses in rides.values() for use in uses]
        handling_s: dict[str, float] = {}
        hops: set[tuple[frozenset[str], frozenset[str]]] = set()
        for origin, (first, end) in zip(origins, pairwise(job_start), strict=True):
            stops = [frozenset(use.vertex for use in options) for options in self._options[first:end]]
            hops.update(pairwise([frozenset([origin]), *stops, frozenset([WAREHOUSE])]))
        travel = np.zeros((len(number), len(number)))
        for source, target in {pair for hop in hops for pair in product(*hop) if pair[0] != pair[1]}:
            carrier = plant.carrier_of(source, target)
            if carrier not in handling_s:
                handling_s[carrier] = fmean([use.kpis.time_s for use in rides.get(carrier) or every] or [0.0])
            travel[number[source], number[target]] = handling_s[carrier] + plant.travel_s(source, target)
        return travel
