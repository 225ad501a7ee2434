"""Looks for a better plan than the one that went out at once."""

from collections.abc import Callable, Iterator
from itertools import islice

from msgspec.structs import replace

from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.shop import Shop
from smcn_twin.planning.planner import Planner, checked
from smcn_twin.planning.schedule.merit import Merit, assessed, compared, merit
from smcn_twin.planning.schedule.problem import Problem, Schedule
from smcn_twin.planning.schedule.relaxation import Relaxation
from smcn_twin.planning.schedule.repairs import repair_orders

WORTH_A_CHANGE = 0.02
"""A plan that is in force gives way only to one that is better by this share."""
MAX_REPAIR_ORDERS = 6

Search = Callable[[Problem, Schedule, float], Schedule]
"""Takes a problem, a warm start and the share of the whole effort to spend on it."""


def improve(
    planner: Planner,
    shop: Shop,
    plan: Plan,
    search: Search | None,
    least_gain: float = WORTH_A_CHANGE,
    is_wanted: Callable[[], bool] = lambda: True,
) -> Plan | None:
    """Try each order of repairs, with and without a search. The full model judges each candidate."""
    best, best_key = None, None
    for candidate in _candidates(planner, shop, plan, search, is_wanted):
        candidate = compared(shop, candidate, plan)
        key = merit(shop, candidate), candidate.moved
        if best_key is None or key < best_key:
            best, best_key = candidate, key
    if not (
        is_wanted() and best and best_key and (gain := _gain(merit(shop, plan), best_key[0], least_gain))
    ):
        return None
    recovery = plan.recovery
    if recovery and any(cause.is_failure for cause in plan.causes):
        recovery = assessed(shop, best, recovery.entered, recovery.planned_end)
    causes = (Cause(f"a search has {gain}", best.scope),)
    return checked(shop, replace(best, version=plan.version + 1, causes=causes, recovery=recovery))


def _candidates(
    planner: Planner, shop: Shop, plan: Plan, search: Search | None, is_wanted: Callable[[], bool]
) -> Iterator[Plan]:
    orders = list(islice(repair_orders(shop), MAX_REPAIR_ORDERS))
    for repairs in orders:
        base = plan
        if repairs != plan.repairs and is_wanted():
            causes = [Cause("another order of repairs", "cell", repair.machine) for repair in repairs]
            yield (base := planner.draft(shop, plan, causes if search else (), repairs))
        if search is None or not is_wanted():
            continue
        relaxation = Relaxation(shop, planner.repertoire(shop), base)
        if relaxation.operations and is_wanted():
            found = relaxation.operations_of(search(*relaxation.pose(), 1 / len(orders)))
            if is_wanted():
                draft = planner.draft(shop, replace(base, operations=found, is_searched=True), (), repairs)
                yield replace(draft, scope="plant")


def _gain(old: Merit, new: Merit, least: float) -> str | None:
    """In words, if it is enough."""
    if new.blocked != old.blocked:
        return "found a way for blocked parts" if new.blocked < old.blocked else None
    for name, before, after in (
        ("tardiness", old.tardiness, new.tardiness),
        ("makespan", old.makespan, new.makespan),
    ):
        if after < before * (1 - least) - 1e-6:
            return f"cut the {name} by {1 - after / before:.0%}"
        if after > before + 1e-6:
            break
    return None
