"""What the planner would do under other weights and caps, without one machine, or with more work."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.arrays import Ints
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Kpis, Limits, Product
from smcn_twin.planning import problem as p
from smcn_twin.planning.builder import Builder, Lot
from smcn_twin.planning.configure.live import closed, configure
from smcn_twin.planning.configure.scan import PLANT
from smcn_twin.planning.forecast import Forecast
from smcn_twin.planning.problem import NEVER, Interrupt, Problem, Schedule, copied
from smcn_twin.planning.recover.improve import moved
from smcn_twin.planning.schedule.ranks import ranked
from smcn_twin.planning.shop import Shop
from smcn_twin.planning.timing import timed

_LAST = 2**62


class Harm(Struct, frozen=True):
    """What the loss of a machine would add."""

    vertex: str
    operations: int
    """Those that it has in the plan now."""
    delay_s: float
    """The mean, over the parts that could still be finished."""
    blocked_parts: int
    late_orders: int


class Outcome(Struct, frozen=True):
    kpis: Kpis | None
    end: float | None
    blocked_parts: int
    late_orders: int
    moved: int


class WhatIf:
    """It works on its own copy of the builder, in any thread. Nothing is sent."""

    def __init__(self, builder: Builder, shop: Shop, interrupt: Interrupt = NEVER) -> None:
        self._builder, self._shop, self._interrupt = builder.copy(), shop, interrupt

    def set_goal(self, weights: Kpis, caps: Limits) -> None:
        self._builder.learn(replace(self._builder.tables.plant, weights=weights, caps=caps))

    def outcome(self) -> Outcome:
        """With every choice made anew."""
        problem, schedule = self._builder.problem(self._shop)
        after = self._planned(problem, schedule, np.full(len(problem.resources), PLANT))
        ends, holds = after.schedule.finish, after.schedule.verdicts["hold"][problem.pressing]
        return Outcome(
            after.kpis(np.flatnonzero(after.is_finished)),
            None if np.isnan(ends).all() else after.schedule.makespan,
            int((holds > p.NONE).sum()),
            len(
                set(
                    problem.jobs["order"][
                        (ends > problem.due)
                        & (problem.due > problem.jobs["entered"] * problem.jobs["is_urgent"])
                    ].tolist()
                )
            ),
            moved(problem, schedule, after.schedule),
        )

    def fresh_parts(self, products: list[Product]) -> Iterator[Kpis | None]:
        """The KPIs of one part of each in an empty shop. None if it cannot be made."""
        empty = self._builder.copy()
        empty.drop(range(len(empty.jobs)))
        empty.compact()
        for product in products:
            forecast, jobs = WhatIf(empty, self._shop, self._interrupt).with_parts(product, 1)
            yield forecast.kpis(jobs[~np.isnan(forecast.schedule.finish[jobs])])

    def with_parts(self, product: Product, count: int) -> tuple[Forecast, Ints]:
        """The forecast with more parts behind all the others, and their jobs."""
        builder = self._builder.copy()
        first = builder.add([Lot(Order("", product.id, count), _LAST, product, count)], self._shop.now)
        return self._planned(*builder.problem(self._shop), builder=builder), np.arange(first, first + count)

    def loads(self) -> dict[str, int]:
        """How many operations each working machine has, the most loaded first."""
        problem, schedule = self._builder.problem(self._shop)
        machines = problem.machine[schedule.mode[problem.is_open & (schedule.mode >= 0)]]
        counts = np.bincount(np.append(machines, problem.origin[problem.jobs["state"] == p.RUNNING]))
        names, is_online = self._builder.tables.places, problem.resources["is_online"]
        return {
            names[n]: int(counts[n]) for n in np.argsort(-counts, kind="stable") if counts[n] and is_online[n]
        }

    def harms(self) -> Iterator[Harm]:
        """For each machine that has work, if it failed now with no repair in sight."""
        problem, schedule = self._builder.problem(self._shop)
        before, orders = self._planned(problem, schedule).schedule, problem.jobs["order"]
        is_dated = np.isfinite(problem.due) & ~(
            problem.jobs["is_urgent"] & (problem.due == problem.jobs["entered"])
        )
        late = set(orders[is_dated & (before.finish > problem.due)].tolist())
        for name, operations in self.loads().items():
            after = self._planned(
                _without(problem, before, self._builder.tables.number[name]), before
            ).schedule
            delays_s, is_stopped = (
                after.finish - before.finish,
                np.isnan(after.finish) & ~np.isnan(before.finish),
            )
            delay_s = 0.0 if np.isnan(delays_s).all() else round(float(np.nanmean(delays_s)), 1)
            missed = set(orders[is_dated & (is_stopped | (after.finish > problem.due))].tolist())
            yield Harm(name, operations, delay_s, int(is_stopped.sum()), len(missed - late))

    def _planned(
        self, problem: Problem, schedule: Schedule, opened: Ints | None = None, builder: Builder | None = None
    ) -> Forecast:
        opened = closed(problem) if opened is None else opened
        schedule = configure(problem, ranked(problem, schedule), opened, interrupt=self._interrupt).schedule
        return Forecast(
            problem, timed(problem, schedule, interrupt=self._interrupt), (builder or self._builder).tables
        )


def _without(problem: Problem, schedule: Schedule, machine: int) -> Problem:
    """The machine fails, and the operation that it is at has to start again."""
    jobs, resources = copied(problem.jobs), copied(problem.resources)
    available, release = problem.available.copy(), problem.release.copy()
    available[machine], resources["is_online"][machine] = np.inf, False
    for job in np.flatnonzero((jobs["state"] == p.RUNNING) & (problem.origin == machine)):
        jobs[job].state, jobs[job].done, release[job] = p.WAITING, jobs[job].done - 1, problem.now
        if (mode := schedule.mode[problem.job_start[job] + jobs[job].done]) >= 0:
            jobs[job].spent -= problem.modes[mode].kpis
    return problem._replace(jobs=jobs, resources=resources, available=available, release=release)
