"""Plans a plant's orders ahead of time, by the live twin's own path. Times count from zero."""

from collections.abc import Callable, Mapping, Sequence
from math import ceil

from msgspec.structs import replace

from smcn_twin.errors import InfeasibleError
from smcn_twin.model.order import Order
from smcn_twin.model.part import Part, part_id
from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.plant import Plant
from smcn_twin.model.shop import Demand, Outage, Shop
from smcn_twin.planning.improver import Search, improve
from smcn_twin.planning.planner import Planner, checked
from smcn_twin.planning.schedule.merit import assessed, compared, merit, unfinished
from smcn_twin.planning.schedule.problem import Problem, Schedule, Solver, Stop
from smcn_twin.planning.schedule.rehearsal import advanced, plan_of, timetable_of
from smcn_twin.planning.schedule.repairs import repair_orders
from smcn_twin.planning.schedule.solve import solve
from smcn_twin.planning.schedule.timetable import Recovery, Timetable

Clock = Callable[[], float]
LEEWAY = 1.05
"""A search that ends within this share of the time limit is still worth its pass through the full model."""
ROUNDS = 3
"""The search's best is not always the full model's, so the effort goes to several searches."""


def schedule_orders(
    plant: Plant, orders: Sequence[Order], stop: Stop, *, clock: Clock, seed: int = 0, solver: Solver = "tabu"
) -> Timetable:
    """Raises InfeasibleError if a part cannot be finished."""
    effort, shop, planner = _Effort(stop, clock, seed, solver), starting_shop(plant, orders), Planner()
    plan = _whole(shop, planner.plan(shop, Plan(), [Cause("the orders")]))
    return timetable_of(shop, effort.improve(planner, shop, plan, ROUNDS))


def recover_orders(
    plant: Plant,
    orders: Sequence[Order],
    before: Timetable,
    at: float,
    failures: Mapping[str, float | None],
    crews: int | None,
    strategy: str,
    stop: Stop,
    *,
    clock: Clock,
    seed: int = 0,
) -> Recovery:
    """`before` must be a whole plan of these orders. An attempt on a machine that fails starts again."""
    effort, planner = _Effort(stop, clock, seed, "tabu"), Planner()
    start = starting_shop(replace(plant, crews=crews or plant.crews), orders)
    previous = plan_of(start, before)
    shop, past = advanced(start, previous, at, failures)
    causes = [Cause(f"{name} has failed", "cell", name) for name in failures]
    plans = []
    if strategy != "reschedule":
        waiting = planner.draft(shop, previous, (), next(repair_orders(shop)))
        waiting = improve(planner, shop, waiting, None, 0.0) or waiting
        if strategy == "dual" or not compared(shop, waiting, previous).moved:
            plans.append(waiting)
    if strategy != "repair":
        unrepaired = replace(shop, outages=dict.fromkeys(shop.outages, Outage()))
        for each in (unrepaired, shop) if strategy == "dual" else (unrepaired,):
            plan = planner.draft(each, previous, causes, next(repair_orders(each)))
            plans.append(effort.improve(planner, each, plan, 1, 0.5 if strategy == "dual" else 1.0))
    if not plans:
        raise InfeasibleError("waiting cannot finish the orders, as a machine with work is never repaired")
    if strategy == "dual":
        # A plan that does without the failed machines is no reason to leave them unrepaired.
        plans = [replace(plan, repairs=plan.repairs or next(repair_orders(shop))) for plan in plans]
    plans = [compared(shop, plan, previous) for plan in plans]
    best = _whole(
        shop, checked(shop, min(plans, key=lambda p: (len(unfinished(shop, p)), merit(shop, p)[1:], p.moved)))
    )
    recovery = assessed(shop, best, (0.0, 0.0), before.makespan)
    moves = past.moves + tuple(move for move in best.moves if not move.is_under_way)
    whole = replace(best, operations=past.operations + best.operations, moves=moves)
    return Recovery(timetable_of(start, whole), recovery.resilience, recovery.integrity, best.moved)


class _Effort:
    """Shares one limit among several searches."""

    def __init__(self, stop: Stop, clock: Clock, seed: int, solver: Solver) -> None:
        self._stop, self._clock, self._seed, self._solver = stop, clock, seed, solver
        self._began, self._spent = clock(), 0.0
        self._overhead_s = 0.0

    def improve(self, planner: Planner, shop: Shop, plan: Plan, rounds: int, share: float = 1.0) -> Plan:
        # What one pass through the full model takes, which each search needs after it.
        self._overhead_s = self._overhead_s or self._clock() - self._began
        for _ in range(rounds):
            plan = improve(planner, shop, plan, self._search(share / rounds), 0.0, self._has_time) or plan
        return plan

    def _has_time(self) -> bool:
        return self._stop.seconds is None or self._clock() - self._began < self._stop.seconds * LEEWAY

    def _search(self, share: float) -> Search:
        def search(problem: Problem, warm: Schedule, part: float) -> Schedule:
            self._spent += share * part
            self._seed += 1
            seconds, iterations = self._stop.seconds, self._stop.iterations
            if seconds is not None:
                seconds = max(0.0, self._began + self._spent * seconds - self._overhead_s - self._clock())
            stop = Stop(seconds, iterations and ceil(iterations * share * part))
            return solve(problem, stop, clock=self._clock, seed=self._seed, warm=warm, solver=self._solver)

        return search


def starting_shop(plant: Plant, orders: Sequence[Order]) -> Shop:
    ordered = sorted(orders, key=lambda order: order.precedence)
    parts = [(part_id(order.id, number + 1), order) for order in ordered for number in range(order.quantity)]
    demands = tuple(
        Demand(Part(name, ticket), plant.products[order.product], due=order.due, urgent=order.urgent)
        for ticket, (name, order) in enumerate(parts)
    )
    return Shop(
        plant, frozenset(name for name, each in plant.vertices.items() if each.is_device), 0.0, demands
    )


def _whole(shop: Shop, plan: Plan) -> Plan:
    for demand in unfinished(shop, plan):
        raise InfeasibleError(f"{demand.part.id} cannot be finished: {plan.blocked[demand.part.ticket]}")
    return plan
